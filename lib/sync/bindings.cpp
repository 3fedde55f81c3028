// Checks shapes and calls the synchronisation kernels.
#include "common/arrays.h"

#include "gr_otfs_dse/sync/sample_stream.h"
#include "gr_otfs_dse/sync/synchronisation.h"

namespace otfs {
namespace {

void bind_sample_stream(py::module_& module) {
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
    module.def("derotate", [](const Samples& samples, Sample dc, float gain, double cycles) {
        require_shape(samples, {kAny}, "samples");
        return filled<Sample>({samples.size()}, samples.size(), [&](Sample* output) {
            derotate(samples.data(), samples.size(), dc, gain, cycles, output);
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
        return py::make_tuple(match.shift, match.metric, match.timing);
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
}  // namespace otfs

PYBIND11_MODULE(sync, module) {
    otfs::bind_sample_stream(module);
    otfs::bind_synchronisation(module);
}
