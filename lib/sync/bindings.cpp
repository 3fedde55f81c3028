// Checks shapes and calls the synchronisation kernels.
#include <pybind11/stl.h>

#include "common/arrays.h"

#include "gr_otfs_dse/sync/continuation.h"
#include "gr_otfs_dse/sync/excision.h"
#include "gr_otfs_dse/sync/notch.h"
#include "gr_otfs_dse/sync/preamble_scores.h"
#include "gr_otfs_dse/sync/sample_stream.h"
#include "gr_otfs_dse/sync/shares.h"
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
    module.def("score_peaks", [](const Samples& scores, size_t span, float threshold) {
        require(span <= static_cast<size_t>(scores.size()), "span must fit the scores");
        return score_peaks(scores.data(), scores.size(), span, threshold);
    });
    module.def("demodulate", [](const Samples& symbols, int fft_len, int bins,
                                std::optional<double> coarse, double own_dc_share) {
        require_shape(symbols, {kAny, kAny}, "symbols");
        require(0 < bins && bins <= fft_len && fft_len <= symbols.shape(1),
                "bins must fit fft_len, and that a symbol");
        const SymbolLayout layout{static_cast<size_t>(symbols.shape(0)),
                                  static_cast<size_t>(symbols.shape(1)),
                                  static_cast<size_t>(fft_len), static_cast<size_t>(bins)};
        double cycles = 0;
        auto cells =
            filled<Sample>({symbols.shape(0), bins}, 2 * symbols.size(), [&](Sample* output) {
                cycles = demodulate(layout, symbols.data(), coarse, own_dc_share, output);
            });
        return py::make_tuple(cells, cycles);
    });
    module.def("median_level", [](const Samples& samples, int pieces) {
        require_shape(samples, {kAny}, "samples");
        require(0 < pieces && pieces <= samples.size(), "each piece must hold a sample");
        Level level;
        run(samples.size() / 4,
            [&] { level = median_level(samples.data(), samples.size(), pieces); });
        return py::make_tuple(level.mean, level.variance);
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
                                    const Array<float>& taper, int prefix_len, float weakest) {
        require_shape(segments, {kAny, kAny}, "segments");
        require_shape(sent, {segments.shape(1)}, "sent");
        require_shape(taper, {segments.shape(1)}, "taper");
        require(prefix_len >= 0 && prefix_len < sent.size(), "prefix_len must fit a segment");
        PreambleMatch match;
        run(segments.size() * 16, [&] {
            match = match_preamble(segments.data(), segments.shape(0), sent.size(), sent.data(),
                                   taper.data(), prefix_len, weakest);
        });
        return py::make_tuple(match.shift, match.metric, match.timing);
    });
}

Excision checked_excision(const Samples& samples, int length, int reach, float trigger,
                          int stride) {
    constexpr int kPair = 2 * kGroupBins;
    require_shape(samples, {kAny}, "samples");
    require(length > 0 && length % kPair == 0, "length must be a multiple of 16");
    require(reach > 0 && reach <= length / kPair, "reach must fit a block");
    require(stride > 0, "stride must be positive");
    return {static_cast<size_t>(length), static_cast<size_t>(reach), trigger,
            static_cast<size_t>(stride)};
}

Factors checked_factors(const Array<float>& factors, py::ssize_t rows, py::ssize_t columns) {
    require_shape(factors, {kAny, kAny}, "factors");
    require((factors.shape(0) == 1 || factors.shape(0) == rows) &&
                (factors.shape(1) == 1 || factors.shape(1) == columns),
            "factors must broadcast to the cells");
    return {factors.data(), static_cast<size_t>(factors.shape(0)),
            static_cast<size_t>(factors.shape(1))};
}

Array<float> zeros(const Shape& shape) {
    Array<float> result(shape);
    std::fill_n(result.mutable_data(), result.size(), 0.f);
    return result;
}

void bind_excision(py::module_& module) {
    module.def("excise_stream", [](const Samples& samples, int length, int reach, float trigger,
                                   int stride, py::array target) {
        const Excision settings = checked_excision(samples, length, reach, trigger, stride);
        require(samples.size() > length &&
                    (samples.size() - length) % (int64_t{stride} * length / 2) == 0,
                "samples must be one block and whole strides");
        Sample* output = writable_samples(target, "target");
        require_shape(target, {samples.size() - length}, "target");
        const Excerpt input{samples.data() + length / 2, static_cast<size_t>(target.size()),
                            settings.length / 2};
        size_t changed = 0;
        run(samples.size(), [&] { changed = excise(settings, input, output, nullptr); });
        return changed;
    });
    module.def("excise_frame", [](const Samples& samples, int length, int reach, float trigger,
                                  int symbols, int symbol_len, int prefix_len) {
        const Excision settings = checked_excision(samples, length, reach, trigger, 2);
        require(symbols > 0 && 0 <= prefix_len && prefix_len < symbol_len &&
                    int64_t{symbols} * symbol_len <= samples.size(),
                "the symbols must lie among the samples");
        const Excerpt input{samples.data(), static_cast<size_t>(samples.size()), 0};
        auto lost = zeros({symbols, length}), bins = zeros({length}),
             blocks = zeros({static_cast<py::ssize_t>(excised_blocks(settings, input.count))});
        const ExcisionRecord record{static_cast<size_t>(symbols),
                                    static_cast<size_t>(symbol_len),
                                    static_cast<size_t>(prefix_len),
                                    lost.mutable_data(),
                                    bins.mutable_data(),
                                    blocks.mutable_data()};
        auto kept = filled<Sample>({samples.size()}, samples.size(), [&](Sample* output) {
            excise(settings, input, output, &record);
        });
        return py::make_tuple(kept, lost, bins, blocks);
    });
    module.def("chunk_powers", [](const Samples& samples) {
        const py::ssize_t chunks = samples.size() / kChunkLen;
        require(chunks > 0, "samples must hold a chunk");
        return filled<float>({chunks}, samples.size() / 4,
                             [&](float* output) { chunk_powers(samples.data(), chunks, output); });
    });
    module.def("blank_bursts", [](py::array samples, const Array<float>& powers, float trigger,
                                  const std::vector<int64_t>& starts, size_t length, float lower) {
        Sample* data = writable_samples(samples, "samples");
        const py::ssize_t chunks = samples.size() / kChunkLen;
        require(chunks > 0, "samples must hold a chunk");
        require_shape(powers, {chunks}, "powers");
        Array<float> removed(chunks);
        float* each = removed.mutable_data();
        double left = 0;
        auto gains = filled<float>({chunks}, chunks, [&](float* output) {
            std::copy_n(powers.data(), chunks, each);
            left = blank_bursts(data, chunks, trigger, {starts, length, lower}, each, output);
        });
        return py::make_tuple(gains, removed, left);
    });
    module.def("crossings", [](const Array<float>& values, float level) {
        return crossings(values.data(), values.size(), level);
    });
    module.def("region_powers", [](const Samples& cells) {
        require_shape(cells, {kAny, kAny}, "cells");
        const py::ssize_t rows = cells.shape(0), columns = cells.shape(1);
        const py::ssize_t tiles =
            ((rows - 1) / kTileSymbols + 1) * ((columns - 1) / kTileSubcarriers + 1);
        Standing standing;
        auto means = filled<float>({rows + columns + tiles}, cells.size() / 4, [&](float* output) {
            standing = region_powers(cells.data(), rows, columns, output);
        });
        return py::make_tuple(means, standing.mean, standing.rows.highest, standing.columns.highest,
                              standing.tiles.highest, standing.rows.spike, standing.columns.spike);
    });
    module.def("inpaint", [](const Samples& seen, const Array<float>& trust, int bins, int coarse,
                             const Array<float>& thresholds, float over_median) {
        require_shape(seen, {kAny, kAny}, "seen");
        const py::ssize_t rows = seen.shape(0), width = seen.shape(1);
        require(width <= coarse && coarse <= bins && bins <= 1 << 16,
                "coarse must lie between the delays and bins, which is at most 65536");
        const Factors factors = checked_factors(trust, rows, bins);
        require_shape(thresholds, {kAny}, "thresholds");
        const Inpainting shape{static_cast<size_t>(rows), static_cast<size_t>(bins),
                               static_cast<size_t>(width), static_cast<size_t>(coarse)};
        Samples model({rows, width});
        Sample* modelled = model.mutable_data();
        auto whole = filled<Sample>({rows, width}, 16 * seen.size(), [&](Sample* output) {
            inpaint(shape, seen.data(), factors, thresholds.data(), thresholds.size(), over_median,
                    output, modelled);
        });
        return py::make_tuple(whole, model);
    });
    module.attr("GROUP_BINS") = kGroupBins;
    module.attr("CHUNK_LEN") = kChunkLen;
    module.attr("TILE_SYMBOLS") = kTileSymbols;
    module.attr("TILE_SUBCARRIERS") = kTileSubcarriers;
}

void bind_notch(py::module_& module) {
    module.def(
        "find_steady",
        [](const Samples& samples, const Array<int64_t>& starts, size_t length, size_t band_bins,
           size_t margin, float in_band, float outside, size_t most) -> py::object {
            require_shape(samples, {kAny}, "samples");
            require_shape(starts, {kAny}, "starts");
            const size_t count = samples.size();
            require(2 <= band_bins && band_bins <= length && length <= count && margin <= length,
                    "the band must fit a block, and a block the samples");
            for (py::ssize_t i = 0; i < starts.size(); ++i)
                require(static_cast<size_t>(starts.data()[i]) <= count - length,
                        "blocks must lie among the samples");
            const SteadyTest test{length, band_bins, margin, in_band, outside, most};
            bool is_any = false;
            py::object density = filled<float>(
                {static_cast<py::ssize_t>(length)}, starts.size() * length, [&](float* output) {
                    is_any =
                        find_steady(test, samples.data(), starts.data(), starts.size(), output);
                });
            return is_any ? density : py::none();
        });
    module.def("notch_extent", [](const Array<float>& density, size_t band_bins) {
        require(band_bins <= static_cast<size_t>(density.size()), "the band must fit density");
        const NotchExtent extent = notch_extent(density.data(), density.size(), band_bins);
        return py::make_tuple(extent.notches, extent.bins_in_band, extent.highest);
    });
    module.def("coarsen_notch", [](const Array<float>& density) {
        require_shape(density, {kAny}, "density");
        Array<float> halved(density.size() / 2), widened(halved.size());
        coarsen_notch(density.data(), density.size(), halved.mutable_data(),
                      widened.mutable_data());
        return py::make_tuple(halved, widened);
    });
    module.def("design_notch", [](const Array<float>& density, int size, int bins) {
        require_shape(density, {kAny}, "density");
        require(0 < bins && bins <= size, "bins must fit size");
        require(density.size() % 2 == 0 && size <= density.size() / 2,
                "density must be even in length, and at least twice size");
        Array<float> kept(Shape{1, bins});
        float* response = kept.mutable_data();
        auto taps = filled<Sample>({density.size()}, density.size(), [&](Sample* output) {
            design_notch(density.data(), density.size(), size, bins, output, response);
        });
        return py::make_tuple(taps, kept);
    });
    module.def("extrapolate", [](const Array<float>& density, int order, const Samples& samples) {
        require_shape(density, {kAny}, "density");
        require_shape(samples, {kAny}, "samples");
        require(0 < order && order <= samples.size(), "order must count some of the samples");
        Samples before(density.size() / 2);
        Sample* earlier = before.mutable_data();
        auto after =
            filled<Sample>({before.size()}, density.size() * order / 8, [&](Sample* later) {
                extrapolate(density.data(), density.size(), order, samples.data(), samples.size(),
                            earlier, later);
            });
        return py::make_tuple(before, after);
    });
    module.def("convolve", [](const Samples& before, const Samples& samples, const Samples& after,
                              const Samples& taps) {
        require_shape(samples, {kAny}, "samples");
        require_shape(before, {kAny}, "before");
        require_shape(after, {before.size()}, "after");
        require_shape(taps, {2 * before.size()}, "taps");
        const ContinuedSamples input{before.data(), samples.data(), after.data(),
                                     static_cast<size_t>(samples.size())};
        return filled<Sample>({samples.size()}, 4 * samples.size(), [&](Sample* output) {
            convolve(input, taps.data(), taps.size(), output);
        });
    });
}

void bind_shares(py::module_& module) {
    module.def("scale_cells", [](const Samples& cells, const Array<float>& by) {
        require_shape(cells, {kAny, kAny}, "cells");
        const py::ssize_t rows = cells.shape(0), columns = cells.shape(1);
        const Factors factors = checked_factors(by, rows, columns);
        return filled<Sample>({rows, columns}, cells.size() / 4, [&](Sample* output) {
            scale_cells(cells.data(), rows, columns, factors, output);
        });
    });
    module.def("apply_losses", [](const Array<float>& kept, const Array<float>& lost,
                                  const Array<int32_t>& nearest) {
        require_shape(lost, {kAny, kAny}, "lost");
        require_shape(nearest, {kAny}, "nearest");
        const py::ssize_t rows = lost.shape(0), columns = nearest.size();
        const auto [low, high] = std::minmax_element(nearest.data(), nearest.data() + columns);
        require(*low >= 0 && *high < lost.shape(1), "nearest must name columns of lost");
        const Factors before = checked_factors(kept, rows, columns),
                      losses = checked_factors(lost, rows, lost.shape(1));
        return filled<float>({rows, columns}, lost.size() / 4, [&](float* output) {
            apply_losses(before, losses, nearest.data(), columns, output);
        });
    });
    module.def(
        "symbol_gains", [](const Array<float>& gains, int symbols, int symbol_len, int prefix_len) {
            require_shape(gains, {kAny}, "gains");
            require(symbols > 0 && 0 <= prefix_len && prefix_len < symbol_len,
                    "prefix_len must fit a symbol");
            return filled<float>({symbols, 1}, gains.size() / 4, [&](float* output) {
                symbol_gains(gains.data(), gains.size(), symbols, symbol_len, prefix_len, output);
            });
        });
    module.def("invert_shares", [](const Array<float>& kept, float least) {
        require_shape(kept, {kAny, kAny}, "kept");
        const Shape shape{kept.shape(0), kept.shape(1)};
        Array<float> left(shape), inverse(shape);
        const float mean = invert_shares(kept.data(), kept.size(), least, left.mutable_data(),
                                         inverse.mutable_data());
        return py::make_tuple(left, inverse, mean);
    });
    module.def("relative_precision", [](const Array<float>& useful, float noise, bool root) {
        require_shape(useful, {kAny, kAny}, "useful");
        return filled<float>(
            {useful.shape(0), useful.shape(1)}, useful.size() / 4, [&](float* output) {
                relative_precision(useful.data(), useful.size(), noise, root, output);
            });
    });
    module.def("mean_of",
               [](const Array<float>& values) { return mean_of(values.data(), values.size()); });
    module.def("mean_while_on", [](const Array<float>& powers, double on_share) {
        return mean_while_on(powers.data(), powers.size(), on_share);
    });
    module.def("bulk_of", [](const Array<float>& energies, double tail) {
        return bulk_of(energies.data(), energies.size(), tail);
    });
}

}  // namespace
}  // namespace otfs

PYBIND11_MODULE(sync, module) {
    otfs::bind_sample_stream(module);
    otfs::bind_excision(module);
    otfs::bind_notch(module);
    otfs::bind_shares(module);
    otfs::bind_synchronisation(module);
}
