// Checks shapes and calls the equalizers' kernels.
#include "common/arrays.h"

#include <pybind11/stl.h>

#include "estimation/symbol_shape.h"
#include "gr_otfs_dse/detection/symbol_channel.h"

namespace otfs {
namespace {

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
                                 const std::optional<Array<float>>& weights) {
        const SymbolShape shape = symbol_shape(polynomials, response, received);
        const Shape grid{received.shape(0), received.shape(1)};
        require_shape(prior, grid, "prior");
        if (weights) require_shape(*weights, grid, "weights");
        require(regularisation > 0, "regularisation must be positive");
        return filled<Sample>(grid, response.size() * 4, [&](Sample* output) {
            solve_lmmse(
                shape, response.data(), received.data(), prior.data(),
                {regularisation, max_iterations, tolerance, weights ? weights->data() : nullptr},
                output);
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
