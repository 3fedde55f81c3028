// One cluster of rays as a time-varying filter, with their common Doppler taken out and put back.
#include <algorithm>
#include <cmath>

#include "channel/interpolation.h"
#include "channel/kernels.h"
#include "gr_otfs_dse/common/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/filter.cpp"
#include <hwy/foreach_target.h>

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace otfs::channel::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// Tap k has lag first_lag + k. Its real part is entry 2k of a row and its imaginary part 2k + 1.
struct Filter {
    int64_t first_lag;
    int taps;
    int row_len;  // 2 * taps, rounded up to whole vectors
    double common_rad_per_sample;
};

// The rows that describe a filter over one piece: its two ends and its slope.
enum Row { kStart, kEnd, kPerSample, kPerVector, kRows };

// Kept between calls, so that a span allocates nothing.
struct Workspace {
    std::vector<float> by_tap;   // [row_len][kNodes]
    std::vector<float> by_node;  // [kNodes][row_len]
    std::vector<float> rows;     // [kRows][row_len]
    std::vector<float> real, imag;
};

Filter lay_out(const std::vector<LocalRay>& rays) {
    double earliest = rays[0].delay, latest = earliest;
    double lowest = rays[0].phase_rad[1], highest = lowest;
    for (const LocalRay& ray : rays) {
        earliest = std::min(earliest, ray.delay);
        latest = std::max(latest, ray.delay);
        lowest = std::min(lowest, ray.phase_rad[1]);
        highest = std::max(highest, ray.phase_rad[1]);
    }
    const int taps = static_cast<int>(std::floor(latest) - std::floor(earliest)) + kSincTaps;
    return {static_cast<int64_t>(std::floor(earliest)) - kSincLead, taps, (2 * taps + 15) & ~15,
            (lowest + highest) / 2};
}

// Adds one ray's taps at every node. Lanes are nodes.
void add_to_nodes(const LocalRay& ray, const Filter& filter, int span_len, const Tables& table,
                  float* by_tap) {
    const hn::CappedTag<float, kNodes> d;
    const double whole = std::floor(ray.delay);
    const int phase = static_cast<int>((ray.delay - whole) * kSincPhases + 0.5);
    const float off_table = static_cast<float>(ray.delay - whole - double(phase) / kSincPhases);
    const float residual = static_cast<float>(ray.phase_rad[1] - filter.common_rad_per_sample);
    // Chords of a turning phasor lie inside its circle; this puts their mean back on it.
    const float chord_gain = 1 + (residual * kPieceLen) * (residual * kPieceLen) / 12;
    const Sample gain = ray.gain * chord_gain, slope = ray.gain_slope * chord_gain;
    float* entries =
        by_tap + (static_cast<int64_t>(whole) - kSincLead - filter.first_lag) * 2 * kNodes;

    for (size_t node = 0; node < kNodes; node += hn::Lanes(d)) {
        const auto n = hn::Mul(hn::Load(d, table.nodes + node), hn::Set(d, float(span_len)));
        auto angle =
            hn::MulAdd(hn::Set(d, float(ray.phase_rad[3])), n, hn::Set(d, float(ray.phase_rad[2])));
        angle = hn::MulAdd(angle, n, hn::Set(d, residual));
        angle = hn::MulAdd(angle, n, hn::Set(d, float(ray.phase_rad[0])));
        const auto cosine = hn::Cos(d, angle), sine = hn::Sin(d, angle);
        const auto a = hn::MulAdd(hn::Set(d, slope.real()), n, hn::Set(d, gain.real()));
        const auto b = hn::MulAdd(hn::Set(d, slope.imag()), n, hn::Set(d, gain.imag()));
        const auto real = hn::NegMulAdd(b, sine, hn::Mul(a, cosine));
        const auto imag = hn::MulAdd(b, cosine, hn::Mul(a, sine));
        const auto shift = hn::MulAdd(hn::Set(d, float(ray.delay_slope)), n, hn::Set(d, off_table));
        float* entry = entries + node;
        for (const SincTap& tap : table.sinc[phase]) {
            auto weight = hn::MulAdd(hn::Set(d, tap.curvature), shift, hn::Set(d, tap.slope));
            weight = hn::MulAdd(weight, shift, hn::Set(d, tap.value));
            hn::StoreU(hn::MulAdd(weight, real, hn::LoadU(d, entry)), d, entry);
            entry += kNodes;
            hn::StoreU(hn::MulAdd(weight, imag, hn::LoadU(d, entry)), d, entry);
            entry += kNodes;
        }
    }
}

void evaluate_nodes(const std::vector<LocalRay>& rays, const Filter& filter, int span_len,
                    Workspace& work) {
    work.by_tap.assign(size_t(filter.row_len) * kNodes, 0.0f);
    work.by_node.resize(work.by_tap.size());
    const Tables& table = tables();
    for (const LocalRay& ray : rays) add_to_nodes(ray, filter, span_len, table, work.by_tap.data());
    for (int node = 0; node < kNodes; ++node) {
        for (int entry = 0; entry < filter.row_len; ++entry) {
            work.by_node[node * filter.row_len + entry] = work.by_tap[entry * kNodes + node];
        }
    }
}

// Moves the filter on to the piece that ends at sample `n` of the span.
HWY_NOINLINE void advance(const float* by_node, int row_len, int n, int span_len, float* rows) {
    const hn::CappedTag<float, 16> d;
    const float* lagrange = tables().lagrange[n * (kMaxSpanLen / span_len) / kPieceLen];
    hn::Vec<decltype(d)> weights[kNodes];
    for (int node = 0; node < kNodes; ++node) weights[node] = hn::Set(d, lagrange[node]);
    const int lanes = int(hn::Lanes(d));
    for (int entry = 0; entry < row_len; entry += lanes) {
        auto end = hn::Zero(d);
        for (int node = 0; node < kNodes; ++node) {
            end = hn::MulAdd(weights[node], hn::LoadU(d, by_node + node * row_len + entry), end);
        }
        const auto start = hn::LoadU(d, rows + kEnd * row_len + entry);
        const auto slope = hn::Mul(hn::Sub(end, start), hn::Set(d, 1.0f / kPieceLen));
        hn::StoreU(start, d, rows + kStart * row_len + entry);
        hn::StoreU(end, d, rows + kEnd * row_len + entry);
        hn::StoreU(slope, d, rows + kPerSample * row_len + entry);
        hn::StoreU(hn::Mul(slope, hn::Set(d, float(lanes))), d,
                   rows + kPerVector * row_len + entry);
    }
}

// Splits input samples [first, first + count) into real and imaginary parts.
void gather(const Input& input, int64_t first, int64_t count, Workspace& work) {
    work.real.resize(count);
    work.imag.resize(count);
    const int64_t offset = first - input.start;
    const int64_t from = std::clamp<int64_t>(-offset, 0, count);
    const int64_t to = std::clamp<int64_t>(input.count - offset, from, count);
    float* HWY_RESTRICT real = work.real.data();
    float* HWY_RESTRICT imag = work.imag.data();
    for (float* part : {real, imag}) {
        std::fill(part, part + from, 0.0f);
        std::fill(part + to, part + count, 0.0f);
    }
    const float* parts = reinterpret_cast<const float*>(input.samples);
#pragma omp simd
    for (int64_t n = from; n < to; ++n) {
        real[n] = parts[2 * (offset + n)];
        imag[n] = parts[2 * (offset + n) + 1];
    }
}

// exp(j w n) over a piece, and its value at the piece's start.
struct Carrier {
    alignas(64) float real[kPieceLen];
    alignas(64) float imag[kPieceLen];
    Sample start;
};

// GCC would repeat an unaligned load in each instruction that uses it, and loads are the limit.
template <class D>
HWY_INLINE hn::Vec<D> load_once(D d, const float* values) {
    auto loaded = hn::LoadU(d, values);
#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3
    asm("" : "+v"(loaded.raw));
#endif
    return loaded;
}

// Filters one piece, turns it by the carrier and adds it to `out`.
// `x` points at the input sample that the first tap gives to the piece's first output.
HWY_NOINLINE void filter_piece(const float* rows, const Filter& filter, const float* x_real,
                               const float* x_imag, const Carrier& carrier, float* out_real,
                               float* out_imag) {
    const float* start = rows + kStart * filter.row_len;
    const float* slope = rows + kPerSample * filter.row_len;
    const float* step = rows + kPerVector * filter.row_len;
    const hn::CappedTag<float, 16> d;
    using Vector = hn::Vec<decltype(d)>;
    constexpr int kUnroll = 4;
    const int lanes = int(hn::Lanes(d));
    for (int first = 0; first < kPieceLen; first += kUnroll * lanes) {
        Vector real[kUnroll], imag[kUnroll];
        for (int v = 0; v < kUnroll; ++v) real[v] = imag[v] = hn::Zero(d);
        const Vector n = hn::Iota(d, float(first));
        for (ptrdiff_t tap = 0; tap < filter.taps; ++tap) {
            Vector h_real = hn::MulAdd(hn::Set(d, slope[2 * tap]), n, hn::Set(d, start[2 * tap]));
            Vector h_imag =
                hn::MulAdd(hn::Set(d, slope[2 * tap + 1]), n, hn::Set(d, start[2 * tap + 1]));
            // Stepping the taps by additions leaves the multipliers to the filter.
            const Vector step_real = hn::Set(d, step[2 * tap]);
            const Vector step_imag = hn::Set(d, step[2 * tap + 1]);
            for (int v = 0; v < kUnroll; ++v) {
                const Vector a = load_once(d, x_real + first + v * lanes - tap);
                const Vector b = load_once(d, x_imag + first + v * lanes - tap);
                real[v] = hn::NegMulAdd(h_imag, b, hn::MulAdd(h_real, a, real[v]));
                imag[v] = hn::MulAdd(h_real, b, hn::MulAdd(h_imag, a, imag[v]));
                h_real = hn::Add(h_real, step_real);
                h_imag = hn::Add(h_imag, step_imag);
            }
        }
        const Vector start_real = hn::Set(d, carrier.start.real());
        const Vector start_imag = hn::Set(d, carrier.start.imag());
        for (int v = 0; v < kUnroll; ++v) {
            const int at = first + v * lanes;
            const Vector a = hn::Load(d, carrier.real + at), b = hn::Load(d, carrier.imag + at);
            const Vector cosine = hn::NegMulAdd(b, start_imag, hn::Mul(a, start_real));
            const Vector sine = hn::MulAdd(b, start_real, hn::Mul(a, start_imag));
            const Vector sum_real = hn::MulAdd(real[v], cosine, hn::Load(d, out_real + at));
            const Vector sum_imag = hn::MulAdd(real[v], sine, hn::Load(d, out_imag + at));
            hn::Store(hn::NegMulAdd(imag[v], sine, sum_real), d, out_real + at);
            hn::Store(hn::MulAdd(imag[v], cosine, sum_imag), d, out_imag + at);
        }
    }
}

// In a flowgraph both the input and the output were last in another core's cache. A prefetch never
// faults, so the address may lie outside the array.
void prefetch_piece(const Sample* samples, int64_t first) {
    const uintptr_t address = reinterpret_cast<uintptr_t>(samples) + first * sizeof(Sample);
    for (size_t byte = 0; byte < kPieceLen * sizeof(Sample); byte += 64) {
        __builtin_prefetch(reinterpret_cast<const void*>(address + byte), 0, 2);
    }
}

void add_rays_kernel(const std::vector<LocalRay>& rays, const Input& input, Span& span) {
    static thread_local Workspace kept;
    Workspace& work = kept;
    const Filter filter = lay_out(rays);
    const int history = filter.taps - 1;
    evaluate_nodes(rays, filter, span.length, work);
    gather(input, span.start + span.begin - filter.first_lag - history,
           span.end - span.begin + history, work);

    Carrier carrier;
    const std::complex<double> per_sample = std::polar(1.0, filter.common_rad_per_sample);
    std::complex<double> per_piece = 1;
    for (int n = 0; n < kPieceLen; ++n, per_piece *= per_sample) {
        carrier.real[n] = float(per_piece.real());
        carrier.imag[n] = float(per_piece.imag());
    }
    std::complex<double> turned = std::polar(1.0, -filter.common_rad_per_sample * span.length / 2);

    work.rows.assign(size_t(kRows) * filter.row_len, 0.0f);
    advance(work.by_node.data(), filter.row_len, span.begin, span.length, work.rows.data());
    for (int n = 0; n < span.end; n += kPieceLen, turned *= per_piece) {
        if (n < span.begin) continue;  // the carrier still turns, to round as in a whole span
        advance(work.by_node.data(), filter.row_len, n + kPieceLen, span.length, work.rows.data());
        prefetch_piece(input.samples,
                       span.start + span.length + n - filter.first_lag - input.start);
        prefetch_piece(span.destination, n - span.begin);
        carrier.start = Sample(turned);
        const int at = history + n - span.begin;
        filter_piece(work.rows.data(), filter, work.real.data() + at, work.imag.data() + at,
                     carrier, span.real + n, span.imag + n);
    }
}

}  // namespace otfs::channel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs::channel {

HWY_EXPORT(add_rays_kernel);

void add_rays(const std::vector<LocalRay>& rays, const Input& input, Span& span) {
    HWY_DYNAMIC_DISPATCH(add_rays_kernel)(rays, input, span);
}

}  // namespace otfs::channel
#endif
