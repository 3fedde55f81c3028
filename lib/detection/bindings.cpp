// Checks shapes and calls the equalizers' kernels.
#include "common/arrays.h"

#include <pybind11/stl.h>

#include "estimation/symbol_shape.h"
#include "gr_otfs_dse/detection/symbol_channel.h"

namespace otfs {
namespace {

using Weights = std::optional<Array<float>>;

using Factors = std::pair<Array<float>, Samples>;
using Paths = std::pair<Array<double>, double>;
using AnyResponse = std::variant<Samples, Factors, Paths>;

struct Channel {
    SymbolShape shape;
    Response response;

    py::ssize_t work() const { return 4 * shape.terms * shape.symbols * shape.subcarriers; }
};

Channel channel_of(const Array<float>& polynomials, const AnyResponse& response,
                   const Samples& grid) {
    if (const Samples* whole = std::get_if<Samples>(&response))
        return {symbol_shape(polynomials, *whole, grid), {whole->data()}};
    require_shape(grid, {kAny, kAny}, "grid");
    const SymbolShape shape = symbol_shape(polynomials, grid.shape(0), grid.shape(1));
    if (const Paths* paths = std::get_if<Paths>(&response)) {
        require(shape.terms == 1, "paths stand for one term only");
        return {shape, {nullptr, nullptr, 0, path_list(paths->first, paths->second)}};
    }
    const auto& [functions, spectra] = std::get<Factors>(response);
    require_shape(spectra, {kAny, grid.shape(1)}, "spectra");
    require_shape(functions, {polynomials.shape(0), grid.shape(0), spectra.shape(0)}, "functions");
    return {shape, {spectra.data(), functions.data(), static_cast<size_t>(spectra.shape(0))}};
}

Shape shared_shape(const Samples& received, const Samples& sent) {
    const Shape grid{received.shape(0), received.shape(1)};
    require_shape(sent, grid, "the sent frame");
    return grid;
}

// Whether `values` is one row for all symbols. Otherwise it must fill the grid.
bool is_one_row(const py::array& values, const Shape& grid, const char* name) {
    const bool is_row = values.size() == grid[1];
    require_shape(values, {is_row ? 1 : grid[0], grid[1]}, name);
    return is_row;
}

CellWeights weights_of(const Weights& weights, const Shape& grid) {
    if (!weights) return {};
    return {weights->data(), is_one_row(*weights, grid, "weights")};
}

LmmseSettings lmmse_settings(float regularisation, int max_iterations, float tolerance,
                             const Weights& weights, const Shape& grid) {
    require(regularisation > 0, "regularisation must be positive");
    return {regularisation, max_iterations, tolerance, weights_of(weights, grid)};
}

void bind_symbol_channel(py::module_& module) {
    module.def("apply_response", [](const Array<float>& polynomials, const AnyResponse& response,
                                    const Samples& sent) {
        const Channel channel = channel_of(polynomials, response, sent);
        return filled<Sample>({sent.shape(0), sent.shape(1)}, channel.work(), [&](Sample* output) {
            apply_response(channel.shape, channel.response, sent.data(), output);
        });
    });
    module.def("solve_lmmse",
               [](const Array<float>& polynomials, const AnyResponse& response,
                  const Samples& received, const Samples& prior, float regularisation,
                  int max_iterations, float tolerance, const Weights& weights) {
                   const Channel channel = channel_of(polynomials, response, received);
                   const Shape grid = shared_shape(received, prior);
                   const LmmseSettings settings =
                       lmmse_settings(regularisation, max_iterations, tolerance, weights, grid);
                   return filled<Sample>(grid, channel.work(), [&](Sample* output) {
                       solve_lmmse(channel.shape, channel.response, received.data(), prior.data(),
                                   settings, output);
                   });
               });
    module.def(
        "equalize", [](const Array<float>& polynomials, const AnyResponse& response,
                       const Samples& received, const Samples& symbols, const Samples& subcarriers,
                       float regularisation, int max_iterations, float tolerance,
                       const Weights& weights, bool cancel_prior, bool is_rough) {
            const Channel channel = channel_of(polynomials, response, received);
            const Shape grid{received.shape(0), received.shape(1)};
            const bool is_steady = is_one_row(symbols, grid, "symbols");
            shared_shape(symbols, subcarriers);
            LmmseSettings settings =
                lmmse_settings(regularisation, max_iterations, tolerance, weights, grid);
            settings.cancel_prior = cancel_prior;
            settings.is_rough = is_rough;
            settings.scale_tolerance = true;
            double gain = 0;
            const Samples result = filled<Sample>(grid, channel.work(), [&](Sample* output) {
                gain = equalize(channel.shape, channel.response, received.data(),
                                {symbols.data(), subcarriers.data(), is_steady}, settings, output);
            });
            return py::make_tuple(result, gain);
        });
    module.def("measure_response",
               [](const Array<float>& polynomials, const AnyResponse& response,
                  const Samples& received, const Samples& sent, const Weights& weights) {
                   const Channel channel = channel_of(polynomials, response, received);
                   const Shape grid = shared_shape(received, sent);
                   const CellWeights trust = weights_of(weights, grid);
                   return filled<Sample>(grid, channel.work(), [&](Sample* output) {
                       measure_response(channel.shape, channel.response, received.data(),
                                        sent.data(), trust, output);
                   });
               });
    module.def("measure_delays", [](const Array<float>& polynomials, const AnyResponse& response,
                                    const Samples& received, const Samples& sent,
                                    const Weights& weights, const Array<int64_t>& delays) {
        const Channel channel = channel_of(polynomials, response, received);
        const Shape grid = shared_shape(received, sent);
        const CellWeights trust = weights_of(weights, grid);
        require_shape(delays, {kAny}, "delays");
        const auto [least, most] =
            std::minmax_element(delays.data(), delays.data() + delays.size());
        require(*least >= 0 && *most < grid[1], "a delay lies outside the symbol");
        return filled<Sample>({grid[0], delays.size()}, channel.work(), [&](Sample* output) {
            measure_delays(channel.shape, channel.response, received.data(), sent.data(), trust,
                           delays.data(), delays.size(), output);
        });
    });
    module.def("diagonal_at", [](const Factors& response, const Array<int64_t>& cells) {
        const auto& [functions, spectra] = response;
        require_shape(spectra, {kAny, kAny}, "spectra");
        const py::ssize_t rank = spectra.shape(0), width = spectra.shape(1);
        require_shape(functions, {kAny, kAny, rank}, "functions");
        require_shape(cells, {kAny}, "cells");
        std::vector<std::pair<int64_t, int64_t>> places;
        for (const int64_t* cell = cells.data(); cell < cells.data() + cells.size(); ++cell) {
            if (*cell < 0 || *cell >= functions.shape(1) * width)
                throw py::value_error("a cell lies outside the frame");
            places.emplace_back(*cell / width * rank, *cell % width);
        }
        Samples result(cells.size());
        Sample* sums = result.mutable_data();
        std::fill_n(sums, places.size(), Sample());
        for (py::ssize_t j = 0; j < rank; ++j) {  // one spectrum at a time stays in the cache
            const float* function = functions.data() + j;
            const Sample* spectrum = spectra.data() + j * width;
            for (size_t i = 0; i < places.size(); ++i)
                sums[i] += function[places[i].first] * spectrum[places[i].second];
        }
        return result;
    });
    module.def("lmmse_gain", [](const Samples& response, float regularisation) {
        require(response.size() > 0, "response is empty");
        return lmmse_gain(response.data(), response.size(), regularisation);
    });
}

}  // namespace
}  // namespace otfs

PYBIND11_MODULE(detection, module) { otfs::bind_symbol_channel(module); }
