// Checks shapes and calls the kernels that only the packet modem uses.
#include <algorithm>

#include "modem/arrays.h"

#include "gr_otfs_dse/codeword_cells.h"
#include "gr_otfs_dse/sample_stream.h"
#include "gr_otfs_dse/synchronisation.h"

namespace otfs {
namespace {

CodewordCells codeword_cells(const Array<int32_t>& cells, int width, py::ssize_t frame_size) {
    require_shape(cells, {kAny, kAny}, "cells");
    require(width >= 2 && width <= 8 && width % 2 == 0, "a symbol must hold 2, 4, 6 or 8 bits");
    require(cells_within(cells.data(), cells.size(), frame_size), "a cell lies outside the frame");
    return {cells.data(), static_cast<size_t>(cells.shape(0)), static_cast<size_t>(cells.shape(1)),
            width};
}

void bind_codeword_cells(py::module_& module) {
    module.def(
        "map_codewords", [](const Array<int32_t>& cells, int width, const Array<uint8_t>& bits,
                            const Samples& points, py::array frame) {
            Sample* output = writable_samples(frame, "frame");
            const CodewordCells layout = codeword_cells(cells, width, frame.size());
            require_shape(bits, {cells.shape(0), cells.shape(1) * width}, "bits");
            require_shape(points, {1 << width}, "points");
            run(bits.size(), [&] { map_codewords(layout, bits.data(), points.data(), output); });
        });
    module.def("demap_codewords", [](const Array<int32_t>& cells, int width, const Samples& frame,
                                     Sample to_levels, const Array<float>& weights, int limit) {
        const CodewordCells layout = codeword_cells(cells, width, frame.size());
        require(weights.size() == 1 || weights.size() == frame.size(),
                "weights must hold one value, or one for each cell");
        require(limit > 0 && limit <= INT8_MAX, "limit must be from 1 to 127");
        return filled<int8_t>(
            {cells.shape(0), cells.shape(1) * width}, cells.size() * width, [&](int8_t* output) {
                demap_codewords(layout, frame.data(), to_levels, weights.data(), weights.size() > 1,
                                static_cast<float>(limit), output);
            });
    });
}

void bind_sample_stream(py::module_& module) {
    module.def("copy_finite", [](const Samples& samples, py::array target) {
        Sample* output = writable_samples(target, "target");
        require_shape(samples, {target.size()}, "samples");
        run(samples.size(), [&] { copy_finite(samples.data(), samples.size(), output); });
    });
    module.def("preamble_scores", [](const Samples& samples, int hop, int hops,
                                     const Array<float>& signs) {
        require_shape(samples, {kAny}, "samples");
        require_shape(signs, {kAny}, "signs");
        require(hop > 1 && hops > 0, "hop must be at least 2 and hops at least 1");
        const py::ssize_t positions = samples.size() / hop - (signs.size() + 1) * hops + 1;
        require(positions > 0, "samples must hold a whole preamble");
        const PreambleShape shape{static_cast<size_t>(hop), static_cast<size_t>(hops), signs.data(),
                                  static_cast<size_t>(signs.size())};
        return filled<Sample>({positions}, samples.size(), [&](Sample* output) {
            preamble_scores(shape, samples.data(), positions, output);
        });
    });
    module.def("measure_level", [](const Samples& samples) {
        require_shape(samples, {kAny}, "samples");
        Level level;
        run(samples.size(), [&] { level = measure_level(samples.data(), samples.size()); });
        return py::make_tuple(level.mean, level.variance);
    });
    module.def("derotate", [](const Samples& samples, Sample dc, float gain, double cycles) {
        require_shape(samples, {kAny}, "samples");
        return filled<Sample>({samples.size()}, samples.size(), [&](Sample* output) {
            derotate(samples.data(), samples.size(), dc, gain, cycles, output);
        });
    });
    module.def("shape_frame", [](py::array frame, const Array<int64_t>& seams,
                                 const Array<float>& taps, float ceiling) {
        Sample* samples = writable_samples(frame, "frame");
        require_shape(seams, {kAny}, "seams");
        require_shape(taps, {kAny}, "taps");
        const auto [first, last] = std::minmax_element(seams.data(), seams.data() + seams.size());
        const py::ssize_t reach = taps.size() - 1, count = frame.size();
        require(reach % 2 == 0, "the number of taps must be odd");
        require(*first >= reach && *last <= count - reach, "a seam is too near the frame's end");
        run(count, [&] {
            filter_seams(samples, seams.data(), seams.size(), taps.data(), taps.size());
            limit_magnitudes(samples, count, ceiling);
        });
    });
}

void bind_synchronisation(py::module_& module) {
    module.def("match_preamble", [](const Samples& segments, const Samples& sent,
                                    const Array<float>& taper, int prefix_len) {
        require_shape(segments, {kAny, kAny}, "segments");
        require_shape(sent, {segments.shape(1)}, "sent");
        require_shape(taper, {segments.shape(1)}, "taper");
        require(prefix_len >= 0 && prefix_len < sent.size(), "prefix_len must fit a segment");
        PreambleMatch match;
        run(segments.size() * 16, [&] {
            match = match_preamble(segments.data(), segments.shape(0), sent.size(), sent.data(),
                                   taper.data(), prefix_len);
        });
        return py::make_tuple(match.shift, match.likeness, match.timing);
    });
    module.def("prefix_correlation", [](const Samples& symbols, int prefix_len, Sample dc) {
        require_shape(symbols, {kAny, kAny}, "symbols");
        require(prefix_len >= 0 && prefix_len <= symbols.shape(1), "prefix_len must fit a symbol");
        return prefix_correlation(symbols.data(), symbols.shape(0), symbols.shape(1), prefix_len,
                                  dc);
    });
    module.def("column_powers", [](const Samples& cells, int step) {
        require_shape(cells, {kAny, kAny}, "cells");
        require(step > 0, "step must be positive");
        return filled<float>({cells.shape(1)}, cells.size() / step, [&](float* output) {
            column_powers(cells.data(), cells.shape(0), cells.shape(1), step, output);
        });
    });
}

}  // namespace

void bind_link(py::module_& module) {
    bind_codeword_cells(module);
    bind_sample_stream(module);
    bind_synchronisation(module);
}

}  // namespace otfs
