// One cluster of rays as a time-varying filter, with their common Doppler taken out and put back.
#include <algorithm>
#include <cmath>

#include "channel/interpolation.h"
#include "channel/kernels.h"
#include "gr_otfs_dse/targets.h"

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

// Kept between calls, so that a span allocates nothing.
struct Workspace {
    std::vector<float> by_tap;   // [row_len][kNodes]
    std::vector<float> by_node;  // [kNodes][row_len]
    std::vector<float> rows;     // the filter at a piece's start and end, and their difference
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
void add_to_nodes(const LocalRay& ray, const Filter& filter, int span_len, float* by_tap) {
    const hn::CappedTag<float, kNodes> d;
    const Tables& table = tables();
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
    for (const LocalRay& ray : rays) add_to_nodes(ray, filter, span_len, work.by_tap.data());
    for (int node = 0; node < kNodes; ++node) {
        for (int entry = 0; entry < filter.row_len; ++entry) {
            work.by_node[node * filter.row_len + entry] = work.by_tap[entry * kNodes + node];
        }
    }
}

// The filter at sample `n` of the span, a piece's edge.
void interpolate_row(const Workspace& work, int row_len, int n, int span_len, float* row) {
    const hn::CappedTag<float, 16> d;
    const float* weights = tables().lagrange[n * (kMaxSpanLen / span_len) / kPieceLen];
    for (int entry = 0; entry < row_len; entry += int(hn::Lanes(d))) {
        auto sum = hn::Zero(d);
        for (int node = 0; node < kNodes; ++node) {
            const auto values = hn::LoadU(d, work.by_node.data() + node * row_len + entry);
            sum = hn::MulAdd(hn::Set(d, weights[node]), values, sum);
        }
        hn::StoreU(sum, d, row + entry);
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

// Filters one piece with taps `row + n * slope`, turns it by the carrier and adds it to `out`.
// `x` points at the input sample that the first tap gives to the piece's first output.
HWY_NOINLINE void filter_piece(const float* row, const float* slope, int taps, const float* x_real,
                               const float* x_imag, const Carrier& carrier, float* out_real,
                               float* out_imag) {
    const hn::CappedTag<float, 16> d;
    using Vector = hn::Vec<decltype(d)>;
    constexpr int kUnroll = 4;
    const int lanes = int(hn::Lanes(d));
    for (int first = 0; first < kPieceLen; first += kUnroll * lanes) {
        Vector real[kUnroll], imag[kUnroll];
        for (int v = 0; v < kUnroll; ++v) real[v] = imag[v] = hn::Zero(d);
        const Vector n = hn::Iota(d, float(first));
        for (int tap = 0; tap < taps; ++tap) {
            Vector step_real = hn::Set(d, slope[2 * tap]),
                   step_imag = hn::Set(d, slope[2 * tap + 1]);
            Vector h_real = hn::MulAdd(step_real, n, hn::Set(d, row[2 * tap]));
            Vector h_imag = hn::MulAdd(step_imag, n, hn::Set(d, row[2 * tap + 1]));
            // Loaded ready-made, so that the steps below stay additions and spare the multipliers.
            step_real = hn::Set(d, slope[2 * (taps + tap)]);
            step_imag = hn::Set(d, slope[2 * (taps + tap) + 1]);
            for (int v = 0; v < kUnroll; ++v) {
                const Vector a = hn::LoadU(d, x_real + first + v * lanes - tap);
                const Vector b = hn::LoadU(d, x_imag + first + v * lanes - tap);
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

    work.rows.resize(size_t(4) * filter.row_len);
    float *row = work.rows.data(), *next = row + filter.row_len, *slope = next + filter.row_len;
    const float lanes = float(hn::Lanes(hn::CappedTag<float, 16>()));
    interpolate_row(work, filter.row_len, span.begin, span.length, row);
    for (int n = 0; n < span.end; n += kPieceLen, turned *= per_piece) {
        if (n < span.begin) continue;  // the carrier still turns, to round as in a whole span
        interpolate_row(work, filter.row_len, n + kPieceLen, span.length, next);
#pragma omp simd
        for (int entry = 0; entry < 2 * filter.taps; ++entry) {
            slope[entry] = (next[entry] - row[entry]) * (1.0f / kPieceLen);
            slope[2 * filter.taps + entry] = slope[entry] * lanes;
        }
        carrier.start = Sample(turned);
        const int at = history + n - span.begin;
        filter_piece(row, slope, filter.taps, work.real.data() + at, work.imag.data() + at, carrier,
                     span.real + n, span.imag + n);
        std::swap(row, next);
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
