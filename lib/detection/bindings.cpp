// Checks shapes and calls the equalizers' kernels.
#include "common/arrays.h"

#include <pybind11/stl.h>

#include "estimation/symbol_shape.h"
#include "gr_otfs_dse/detection/symbol_channel.h"

namespace otfs {
namespace {

using Weights = std::optional<Array<float>>;

Shape shared_shape(const Samples& received, const Samples& sent) {
    const Shape grid{received.shape(0), received.shape(1)};
    require_shape(sent, grid, "the sent frame");
    return grid;
}

const float* weights_of(const Weights& weights, const Shape& grid) {
    if (!weights) return nullptr;
    require_shape(*weights, grid, "weights");
    return weights->data();
}

LmmseSettings lmmse_settings(float regularisation, int max_iterations, float tolerance,
                             const Weights& weights, const Shape& grid) {
    require(regularisation > 0, "regularisation must be positive");
    return {regularisation, max_iterations, tolerance, weights_of(weights, grid)};
}

void bind_symbol_channel(py::module_& module) {
    module.def("apply_response",
               [](const Array<float>& polynomials, const Samples& response, const Samples& sent) {
                   const SymbolShape shape = symbol_shape(polynomials, response, sent);
                   return filled<Sample>(
                       {sent.shape(0), sent.shape(1)}, response.size() * 4, [&](Sample* output) {
                           apply_response(shape, response.data(), sent.data(), output);
                       });
               });
    module.def("solve_lmmse", [](const Array<float>& polynomials, const Samples& response,
                                 const Samples& received, const Samples& prior,
                                 float regularisation, int max_iterations, float tolerance,
                                 const Weights& weights) {
        const SymbolShape shape = symbol_shape(polynomials, response, received);
        const Shape grid = shared_shape(received, prior);
        const LmmseSettings settings =
            lmmse_settings(regularisation, max_iterations, tolerance, weights, grid);
        return filled<Sample>(grid, response.size() * 4, [&](Sample* output) {
            solve_lmmse(shape, response.data(), received.data(), prior.data(), settings, output);
        });
    });
    module.def(
        "equalize", [](const Array<float>& polynomials, const Samples& response,
                       const Samples& received, const Samples& symbols, const Samples& subcarriers,
                       float regularisation, int max_iterations, float tolerance,
                       const Weights& weights, bool cancel_prior, double gain) {
            const SymbolShape shape = symbol_shape(polynomials, response, received);
            const Shape grid = shared_shape(received, symbols);
            require_shape(subcarriers, grid, "subcarriers");
            LmmseSettings settings =
                lmmse_settings(regularisation, max_iterations, tolerance, weights, grid);
            settings.cancel_prior = cancel_prior;
            const Samples result = filled<Sample>(grid, response.size() * 4, [&](Sample* output) {
                gain = equalize(shape, response.data(), received.data(),
                                {symbols.data(), subcarriers.data()}, settings, gain, output);
            });
            return py::make_tuple(result, gain);
        });
    module.def("measure_response", [](const Array<float>& polynomials, const Samples& response,
                                      const Samples& received, const Samples& sent,
                                      const Weights& weights) {
        const SymbolShape shape = symbol_shape(polynomials, response, received);
        const Shape grid = shared_shape(received, sent);
        const float* trust = weights_of(weights, grid);
        return filled<Sample>(grid, response.size() * 4, [&](Sample* output) {
            measure_response(shape, response.data(), received.data(), sent.data(), trust, output);
        });
    });
    module.def("lmmse_gain", [](const Samples& response, float regularisation) {
        require(response.size() > 0, "response is empty");
        return lmmse_gain(response.data(), response.size(), regularisation);
    });
}

}  // namespace
}  // namespace otfs

PYBIND11_MODULE(detection, module) { otfs::bind_symbol_channel(module); }
