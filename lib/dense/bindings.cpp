// Checks shapes and calls the dense estimator's kernel.
#include "common/arrays.h"

#include "gr_otfs_dse/estimation/dense_taps.h"

namespace otfs {
namespace {

using Reals = const Array<float>&;

py::tuple fit_taps(const Samples& observation, Reals analysis, Reals derivative, Reals snr,
                   Reals lags, Reals pulses, Reals noise_covariance, Reals data_pulses,
                   Reals arrivals, Reals delay_profile, Reals column_variance, float noise_variance,
                   float processing_gain) {
    require_shape(observation, {kAny, kAny}, "observation");
    require_shape(analysis, {kAny, observation.shape(0)}, "analysis");
    const py::ssize_t columns = observation.shape(1), count = analysis.shape(0);
    const py::ssize_t places = data_pulses.ndim() ? data_pulses.shape(0) : 0;
    require_shape(derivative, {count, count}, "derivative");
    require_shape(snr, {count}, "snr");
    require_shape(lags, {columns}, "lags");
    require_shape(pulses, {columns, 2 * columns - 1}, "pulses");
    require_shape(noise_covariance, {columns, columns}, "noise_covariance");
    require_shape(data_pulses, {places, columns}, "data_pulses");
    require_shape(arrivals, {places, 2 * columns - 1}, "arrivals");
    require_shape(delay_profile, {columns}, "delay_profile");
    require_shape(column_variance, {columns}, "column_variance");
    const DenseModel model{static_cast<size_t>(observation.shape(0)),
                           static_cast<size_t>(columns),
                           static_cast<size_t>(count),
                           static_cast<size_t>(places),
                           analysis.data(),
                           derivative.data(),
                           snr.data(),
                           lags.data(),
                           pulses.data(),
                           noise_covariance.data(),
                           data_pulses.data(),
                           arrivals.data(),
                           delay_profile.data(),
                           column_variance.data(),
                           noise_variance,
                           processing_gain};
    DenseFit fit;
    run(pulses.size() * columns, [&] { fit = fit_dense_taps(model, observation.data()); });
    py::list peaks;
    for (const DensePeak& peak : fit.peaks)
        peaks.append(py::make_tuple(peak.energy, peak.column, peak.radians_per_symbol));
    const py::ssize_t taps = fit.taps.size();
    return py::make_tuple(Array<int64_t>(taps, fit.taps.data()),
                          Samples({count, taps}, fit.gains.data()), peaks);
}

}  // namespace
}  // namespace otfs

PYBIND11_MODULE(dense, module) { module.def("fit_taps", &otfs::fit_taps); }
