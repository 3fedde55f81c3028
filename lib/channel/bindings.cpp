#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <string>

#include "gr_otfs_dse/channel/segment.h"

namespace py = pybind11;
using namespace otfs::channel;

namespace {

template <class T>
const T* contiguous(const py::array& array, const char* name, const char* type, int dimensions) {
    const bool aligned = reinterpret_cast<uintptr_t>(array.data()) % alignof(T) == 0;
    if (!py::isinstance<py::array_t<T, py::array::c_style>>(array) || !aligned ||
        array.ndim() != dimensions) {
        throw py::value_error(std::string(name) + " must be a contiguous, aligned " +
                              std::to_string(dimensions) + "-D array of " + type);
    }
    return static_cast<const T*>(array.data());
}

template <class T>
void read_column(const py::array& array, const char* name, const char* type,
                 std::array<T, 2> Ray::*column, std::vector<Ray>& rays) {
    const T* values = contiguous<T>(array, name, type, 2);
    if (array.shape(0) != 2 || size_t(array.shape(1)) != rays.size()) {
        throw py::value_error(std::string(name) + " must have the shape [2, rays]");
    }
    for (size_t ray = 0; ray < rays.size(); ++ray) {
        rays[ray].*column = {values[ray], values[rays.size() + ray]};
    }
}

Segment make_segment(const py::array& gain, const py::array& phase, const py::array& doppler,
                     const py::array& delay, uint64_t noise_key, std::array<double, 2> noise_rms,
                     int64_t start, int64_t length, double delay_per_cycle) {
    contiguous<std::complex<double>>(gain, "gain", "complex128", 2);
    std::vector<Ray> rays(gain.size() / 2);
    read_column(gain, "gain", "complex128", &Ray::gain, rays);
    read_column(phase, "phase_cycles", "float64", &Ray::phase_cycles, rays);
    read_column(doppler, "doppler_cycles_per_sample", "float64", &Ray::doppler_cycles_per_sample,
                rays);
    read_column(delay, "delay_samples", "float64", &Ray::delay_samples, rays);
    py::gil_scoped_release released;
    return Segment(rays, {noise_key, noise_rms}, start, length, delay_per_cycle);
}

void render(const Segment& segment, const py::array& samples, int64_t input_start, int64_t first,
            py::array output) {
    const Input input{contiguous<Sample>(samples, "samples", "complex64", 1), input_start,
                      samples.size()};
    contiguous<Sample>(output, "output", "complex64", 1);
    Sample* written = static_cast<Sample*>(output.mutable_data());
    const int64_t count = output.size();
    py::gil_scoped_release released;
    segment.render(input, first, count, written);
}

}  // namespace

PYBIND11_MODULE(channel, module) {
    module.attr("MIN_SEGMENT_LEN") = kPieceLen;
    module.attr("MAX_SEGMENT_LEN") = kMaxSegmentLen;
    py::class_<Segment>(module, "Segment", "The channel over one stretch of output samples.")
        .def(py::init(&make_segment), py::arg("gain"), py::arg("phase_cycles"),
             py::arg("doppler_cycles_per_sample"), py::arg("delay_samples"), py::arg("noise_key"),
             py::arg("noise_rms"), py::arg("start"), py::arg("length"),
             py::arg("delay_per_cycle") = 0.0)
        .def_property_readonly("min_lag", &Segment::min_lag)
        .def_property_readonly("max_lag", &Segment::max_lag)
        .def("render", &render, py::arg("samples"), py::arg("input_start"), py::arg("first"),
             py::arg("output"));
}
