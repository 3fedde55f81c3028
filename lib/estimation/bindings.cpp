// Checks shapes and calls the estimators' kernels.
#include "common/arrays.h"

#include "estimation/symbol_shape.h"
#include "gr_otfs_dse/estimation/matrices.h"
#include "gr_otfs_dse/estimation/path_fit.h"
#include "gr_otfs_dse/estimation/survey.h"

namespace otfs {
namespace {

void bind_response(py::module_& module) {
    module.def("path_response", [](const Array<float>& polynomials, const Array<double>& paths,
                                   int symbols, int subcarriers, double duty) {
        const SymbolShape shape = symbol_shape(polynomials, symbols, subcarriers);
        const PathList list = path_list(paths, duty);
        return filled<Sample>({polynomials.shape(0), symbols, subcarriers},
                              py::ssize_t{symbols} * subcarriers * paths.shape(0),
                              [&](Sample* output) { path_response(shape, list, output); });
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
                               const Array<float>& pulse, double column_lag, double squint) {
    require_shape(window, {kAny, kAny}, "window");
    require_shape(weights, {window.shape(1)}, "weights");
    require_shape(pulse, {kPulsePhases + 1, kAny}, "pulse");
    require(pulse.shape(1) % 2 == 0 && pulse.shape(1) > 2 * window.shape(1), "pulse is too short");
    return {static_cast<size_t>(window.shape(0)),
            static_cast<size_t>(window.shape(1)),
            weights.data(),
            pulse.data(),
            static_cast<size_t>(pulse.shape(1) / 2),
            column_lag,
            squint};
}

void bind_path_fit(py::module_& module) {
    module.attr("PULSE_PHASES") = kPulsePhases;
    module.def("strongest_path", [](const Samples& residual, const Array<float>& weights,
                                    const Array<float>& pulse, double column_lag) {
        const PathDictionary dictionary = path_dictionary(residual, weights, pulse, column_lag, 0);
        double energy = 0;
        const auto atom = filled<double>({4}, residual.size() * 8, [&](double* output) {
            energy =
                strongest_path(dictionary, residual.data(), *reinterpret_cast<PathAtom*>(output));
        });
        return py::make_tuple(atom, energy);
    });
    module.def(
        "pursue_paths",
        [](const Samples& window, const Array<float>& weights, const Array<float>& pulse,
           double column_lag, double squint, double drift_spread, size_t max_paths,
           double threshold, double least_noise, double explainable_energy, double rounding_share) {
            const PathDictionary dictionary =
                path_dictionary(window, weights, pulse, column_lag, squint);
            require(max_paths <= 256, "max_paths must be at most 256");
            const StoppingRule rule{max_paths, threshold, least_noise, explainable_energy,
                                    rounding_share};
            Pursuit found;
            const auto residual = filled<Sample>(
                {window.shape(0), window.shape(1)}, window.size() * 32, [&](Sample* out) {
                    found = pursue_paths(dictionary, window.data(), rule, drift_spread, out);
                });
            py::list atoms;
            for (const PathAtom& atom : found.atoms) {
                atoms.append(py::make_tuple(atom.gain_re, atom.gain_im, atom.delay, atom.doppler,
                                            found.drift));
            }
            return py::make_tuple(atoms, residual, found.residual_energy);
        });
    module.def("fit_paths", [](const Samples& window, const Array<float>& weights,
                               const Array<float>& pulse, double column_lag, double squint,
                               const Array<double>& atoms, double drift, double drift_spread) {
        const PathDictionary dictionary =
            path_dictionary(window, weights, pulse, column_lag, squint);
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

PYBIND11_MODULE(estimation, module) {
    otfs::bind_response(module);
    otfs::bind_matrices(module);
    otfs::bind_path_fit(module);
    otfs::bind_survey(module);
}
