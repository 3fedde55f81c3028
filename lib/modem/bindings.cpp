// Checks shapes and calls the kernels that transform, estimate and equalize.
#include "modem/arrays.h"

#include "gr_otfs_dse/matrices.h"
#include "gr_otfs_dse/path_fit.h"
#include "gr_otfs_dse/survey.h"
#include "gr_otfs_dse/symbol_channel.h"

namespace otfs {
namespace {

void bind_fourier(py::module_& module) {
    using Strided = py::array_t<Sample, py::detail::npy_api::NPY_ARRAY_ALIGNED_>;
    module.def("dft_rows", [](Strided rows, bool inverse, int length, const Array<float>& weights,
                              const Array<int64_t>& spans) {
        require_shape(rows, {kAny, kAny}, "rows");
        require_shape(spans, {kAny, 2}, "spans");
        require(length >= rows.shape(1), "length is less than a row's");
        require(!weights.size() || weights.size() == 2 * rows.shape(1),
                "weights must be empty, or two for each column");
        constexpr py::ssize_t kItem = sizeof(Sample);
        if (rows.strides(1) != kItem || rows.strides(0) % kItem) rows = Samples::ensure(rows);
        RowTransform transform{static_cast<size_t>(rows.shape(1)),
                               static_cast<size_t>(length),
                               inverse,
                               weights.size() ? weights.data() : nullptr,
                               {}};
        py::ssize_t kept = 0;
        for (const int64_t* span = spans.data(); span < spans.data() + spans.size(); span += 2) {
            require(0 <= span[0] && span[0] <= span[1] && span[1] <= length,
                    "a span lies outside the transform");
            transform.spans.emplace_back(span[0], span[1] - span[0]);
            kept += span[1] - span[0];
        }
        return filled<Sample>({rows.shape(0), kept}, rows.shape(0) * length, [&](Sample* output) {
            dft_rows(transform, rows.data(), rows.shape(0), rows.strides(0) / kItem, output);
        });
    });
    module.def("dft_columns", [](const Samples& grids, bool inverse) {
        require_shape(grids, {kAny, kAny, kAny}, "grids");
        const py::ssize_t length = grids.shape(1), columns = grids.shape(2);
        return filled<Sample>({grids.shape(0), length, columns}, grids.size(), [&](Sample* output) {
            for (py::ssize_t first = 0; first < grids.size(); first += length * columns) {
                dft_columns(grids.data() + first, length, columns, inverse, output + first);
            }
        });
    });
}

SymbolShape symbol_shape(const Array<float>& polynomials, py::ssize_t symbols,
                         py::ssize_t subcarriers) {
    require_shape(polynomials, {kAny, kAny}, "polynomials");
    require(symbols > 0 && subcarriers > 0 && subcarriers <= polynomials.shape(1),
            "the polynomials need at least one point for each subcarrier");
    return {static_cast<size_t>(polynomials.shape(0)), static_cast<size_t>(symbols),
            static_cast<size_t>(subcarriers), polynomials.data(),
            static_cast<size_t>(polynomials.shape(1))};
}

SymbolShape symbol_shape(const Array<float>& polynomials, const Samples& response,
                         const Samples& grid) {
    require_shape(grid, {kAny, kAny}, "grid");
    const SymbolShape shape = symbol_shape(polynomials, grid.shape(0), grid.shape(1));
    require_shape(response, {polynomials.shape(0), grid.shape(0), grid.shape(1)}, "response");
    return shape;
}

void bind_symbol_channel(py::module_& module) {
    module.def("path_response", [](const Array<float>& polynomials, const Array<double>& paths,
                                   int symbols, int subcarriers, double duty) {
        const SymbolShape shape = symbol_shape(polynomials, symbols, subcarriers);
        require(paths.ndim() == 2 && paths.shape(1) == 5, "paths has the wrong shape");
        return filled<Sample>(
            {polynomials.shape(0), symbols, subcarriers},
            py::ssize_t{symbols} * subcarriers * paths.shape(0), [&](Sample* output) {
                const auto* ramps = reinterpret_cast<const PathRamps*>(paths.data());
                path_response(shape, ramps, paths.shape(0), duty, output);
            });
    });
    module.def("apply_response",
               [](const Array<float>& polynomials, const Samples& response, const Samples& sent) {
                   const SymbolShape shape = symbol_shape(polynomials, response, sent);
                   return filled<Sample>(
                       {sent.shape(0), sent.shape(1)}, response.size() * 4, [&](Sample* output) {
                           apply_response(shape, response.data(), sent.data(), output);
                       });
               });
    module.def("solve_lmmse",
               [](const Array<float>& polynomials, const Samples& response, const Samples& received,
                  const Samples& prior, float regularisation, int max_iterations, float tolerance) {
                   const SymbolShape shape = symbol_shape(polynomials, response, received);
                   const Shape grid{received.shape(0), received.shape(1)};
                   require_shape(prior, grid, "prior");
                   require(regularisation > 0, "regularisation must be positive");
                   return filled<Sample>(grid, response.size() * 4, [&](Sample* output) {
                       solve_lmmse(shape, response.data(), received.data(), prior.data(),
                                   {regularisation, max_iterations, tolerance}, output);
                   });
               });
    module.def("lmmse_gain", [](const Samples& response, float regularisation) {
        require(response.size() > 0, "response is empty");
        return lmmse_gain(response.data(), response.size(), regularisation);
    });
}

void bind_matrices(py::module_& module) {
    module.def("multiply", [](const Array<float>& left, const Array<float>& right) {
        require_shape(left, {kAny, kAny}, "left");
        require_shape(right, {left.shape(1), kAny}, "right");
        return filled<float>({left.shape(0), right.shape(1)}, left.size() * right.shape(1) / 16,
                             [&](float* output) {
                                 multiply(left.data(), right.data(), left.shape(0), left.shape(1),
                                          right.shape(1), output);
                             });
    });
    module.def("learn_wiener_filter", [](const Array<float>& atoms, const Array<float>& noise,
                                         const Array<float>& snapshots, const Array<double>& powers,
                                         int iterations) {
        require_shape(atoms, {kAny, kAny}, "atoms");
        require_shape(noise, {atoms.shape(0), atoms.shape(0)}, "noise");
        require_shape(snapshots, {kAny, atoms.shape(0)}, "snapshots");
        require_shape(powers, {atoms.shape(1)}, "powers");
        std::vector<double> learnt(powers.data(), powers.data() + powers.size());
        return filled<float>(
            {atoms.shape(0), atoms.shape(1)}, atoms.size() * atoms.shape(0), [&](float* output) {
                learn_wiener_filter(atoms.data(), noise.data(), atoms.shape(0), atoms.shape(1),
                                    snapshots.data(), snapshots.shape(0), iterations, learnt.data(),
                                    output);
            });
    });
}

PathDictionary path_dictionary(const Samples& window, const Array<float>& weights,
                               const Array<float>& pulse, double tilt, double squint) {
    require_shape(window, {kAny, kAny}, "window");
    require_shape(weights, {window.shape(1)}, "weights");
    require_shape(pulse, {kPulsePhases + 1, kAny}, "pulse");
    require(pulse.shape(1) % 2 == 0 && pulse.shape(1) > 2 * window.shape(1), "pulse is too short");
    return {static_cast<size_t>(window.shape(0)),
            static_cast<size_t>(window.shape(1)),
            weights.data(),
            pulse.data(),
            static_cast<size_t>(pulse.shape(1) / 2),
            tilt,
            squint};
}

void bind_path_fit(py::module_& module) {
    module.attr("PULSE_PHASES") = kPulsePhases;
    module.def("strongest_path", [](const Samples& residual, const Array<float>& weights,
                                    const Array<float>& pulse, double tilt) {
        const PathDictionary dictionary = path_dictionary(residual, weights, pulse, tilt, 0);
        double energy = 0;
        const auto atom = filled<double>({4}, residual.size() * 8, [&](double* output) {
            energy =
                strongest_path(dictionary, residual.data(), *reinterpret_cast<PathAtom*>(output));
        });
        return py::make_tuple(atom, energy);
    });
    module.def("fit_paths", [](const Samples& window, const Array<float>& weights,
                               const Array<float>& pulse, double tilt, double squint,
                               const Array<double>& atoms, double drift, double drift_spread) {
        const PathDictionary dictionary = path_dictionary(window, weights, pulse, tilt, squint);
        require_shape(atoms, {kAny, 4}, "atoms");
        Array<double> moved(Shape{atoms.shape(0), 4}, atoms.data());
        auto* fitted = reinterpret_cast<PathAtom*>(moved.mutable_data());
        double energy = 0;
        const auto residual =
            filled<Sample>({window.shape(0), window.shape(1)}, window.size() * atoms.shape(0) * 8,
                           [&](Sample* out) {
                               energy = fit_paths(dictionary, window.data(), fitted, atoms.shape(0),
                                                  drift, drift_spread, out);
                           });
        return py::make_tuple(moved, drift, residual, energy);
    });
}

void bind_survey(py::module_& module) {
    module.def("survey_window", [](const Samples& window, const Array<float>& taper,
                                   size_t clear_columns, float dynamic_range) {
        require_shape(window, {kAny, kAny}, "window");
        require_shape(taper, {window.shape(0)}, "taper");
        require(window.shape(0) >= 4 && window.shape(1) >= 3, "window is too small");
        Survey survey;
        run(window.size() * 8, [&] {
            survey = survey_window(window.data(), taper.data(), window.shape(0), window.shape(1),
                                   clear_columns, dynamic_range);
        });
        const auto array = [](const std::vector<float>& values) {
            return Array<float>(values.size(), values.data());
        };
        return py::make_tuple(array(survey.column_variance), array(survey.weights),
                              array(survey.delay_profile), survey.whitened_noise,
                              survey.noise_variance, survey.doppler_half_width);
    });
}

}  // namespace
}  // namespace otfs

PYBIND11_MODULE(modem, module) {
    otfs::bind_fourier(module);
    otfs::bind_symbol_channel(module);
    otfs::bind_matrices(module);
    otfs::bind_path_fit(module);
    otfs::bind_survey(module);
    otfs::bind_link(module);
}
