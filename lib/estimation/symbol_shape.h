// Checks the arrays that describe a symbol's response.
#pragma once

#include "common/arrays.h"

#include "gr_otfs_dse/estimation/symbol_response.h"

namespace otfs {

inline SymbolShape symbol_shape(const Array<float>& polynomials, py::ssize_t symbols,
                                py::ssize_t subcarriers) {
    require_shape(polynomials, {kAny, kAny}, "polynomials");
    require(symbols > 0 && subcarriers > 0 && subcarriers <= polynomials.shape(1),
            "the polynomials need at least one point for each subcarrier");
    return {static_cast<size_t>(polynomials.shape(0)), static_cast<size_t>(symbols),
            static_cast<size_t>(subcarriers), polynomials.data(),
            static_cast<size_t>(polynomials.shape(1))};
}

inline SymbolShape symbol_shape(const Array<float>& polynomials, const Samples& response,
                                const Samples& grid) {
    require_shape(grid, {kAny, kAny}, "grid");
    const SymbolShape shape = symbol_shape(polynomials, grid.shape(0), grid.shape(1));
    require_shape(response, {polynomials.shape(0), grid.shape(0), grid.shape(1)}, "response");
    return shape;
}

inline PathList path_list(const Array<double>& paths, double duty) {
    require(paths.ndim() == 2 && paths.shape(1) == 5, "paths has the wrong shape");
    return {reinterpret_cast<const PathRamps*>(paths.data()), static_cast<size_t>(paths.shape(0)),
            duty};
}

}  // namespace otfs
