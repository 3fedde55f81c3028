// What the bindings share: array types, shape checks and the GIL.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "gr_otfs_dse/waveform/fourier.h"

namespace py = pybind11;

namespace otfs {

// pybind11 copies an argument that is strided or misaligned, and refuses a cast that loses data.
template <typename T>
using Array = py::array_t<T, py::array::c_style | py::detail::npy_api::NPY_ARRAY_ALIGNED_>;
using Samples = Array<Sample>;
using Shape = std::vector<py::ssize_t>;
constexpr py::ssize_t kAny = -1;

inline void require(bool holds, std::string_view message) {
    if (!holds) throw py::value_error(std::string(message));
}

// kAny stands for any length but 0.
inline void require_shape(const py::array& array, const Shape& shape, const char* name) {
    bool fits = array.ndim() == static_cast<py::ssize_t>(shape.size());
    for (size_t axis = 0; fits && axis < shape.size(); ++axis) {
        fits = shape[axis] == kAny ? array.shape(axis) > 0 : array.shape(axis) == shape[axis];
    }
    if (!fits) throw py::value_error(std::string(name) + " has the wrong shape");
}

// An output must be written in place, so it cannot be converted.
inline Sample* writable_samples(py::array& array, const char* name) {
    require(py::isinstance<py::array_t<Sample, py::array::c_style>>(array) && array.ndim() == 1 &&
                array.writeable() && reinterpret_cast<uintptr_t>(array.data()) % sizeof(float) == 0,
            std::string(name) + " must be a writable, contiguous complex64 vector");
    return static_cast<Sample*>(array.mutable_data());
}

// Runs `kernel` without the GIL if it has `work` (roughly, samples to go through) enough. Taking
// the GIL back from another thread can cost more than a small kernel does.
template <typename Kernel>
void run(py::ssize_t work, Kernel kernel) {
    constexpr py::ssize_t kWorthUnlocking = 15000;
    std::optional<py::gil_scoped_release> unlocked;
    if (work >= kWorthUnlocking) unlocked.emplace();
    kernel();
}

// NumPy aligns to 16 bytes, so that each of the widest vectors would straddle two cache lines.
template <typename T>
Array<T> on_cache_lines(const Shape& shape) {
    constexpr size_t kLine = 64, kLeastBytes = 1 << 15;  // smaller arrays stay in the nearest cache
    size_t bytes = sizeof(T);
    for (const py::ssize_t length : shape) bytes *= length;
    if (bytes < kLeastBytes || bytes > PTRDIFF_MAX / 2) return Array<T>(shape);
    Array<uint8_t> store(bytes + kLine);
    uint8_t* first = store.mutable_data();
    first += -reinterpret_cast<uintptr_t>(first) % kLine;
    return Array<T>(shape, reinterpret_cast<T*>(first), store);
}

// Allocates an array and lets `kernel` fill it.
template <typename T, typename Kernel>
Array<T> filled(const Shape& shape, py::ssize_t work, Kernel kernel) {
    Array<T> result = on_cache_lines<T>(shape);
    T* data = result.mutable_data();
    run(work, [&] { kernel(data); });
    return result;
}

}  // namespace otfs
