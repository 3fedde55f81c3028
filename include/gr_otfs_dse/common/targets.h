// The instruction sets that kernels are compiled for. Include before any Highway header.
#pragma once

// Keeps AVX-512, AVX2, SSE4, NEON and the portable path. The rest would only lengthen the build,
// and vectors of unknown size (SVE) cannot be kept in arrays or structs.
#include <hwy/detect_compiler_arch.h>
#if HWY_ARCH_X86
#define HWY_DISABLED_TARGETS (~(HWY_AVX3 | HWY_AVX2 | HWY_SSE4 | HWY_EMU128 | HWY_SCALAR))
#else
#define HWY_DISABLED_TARGETS (~(HWY_NEON | HWY_EMU128 | HWY_SCALAR))
#endif
#define HWY_COMPILE_ALL_ATTAINABLE
