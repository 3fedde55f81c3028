// Checks shapes and calls the transforms.
#include "common/arrays.h"

#include "gr_otfs_dse/waveform/samples.h"

namespace otfs {
namespace {

void bind_fourier(py::module_& module) {
    using Strided = py::array_t<Sample, py::detail::npy_api::NPY_ARRAY_ALIGNED_>;
    module.def("dft_rows", [](Strided rows, bool inverse, int length, const Array<float>& weights,
                              const Array<int64_t>& spans, size_t frame_rows) {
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
                               {},
                               frame_rows};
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
    module.def("sfft", [](const Samples& grid, bool inverse) {
        require_shape(grid, {kAny, kAny}, "grid");
        return filled<Sample>({grid.shape(0), grid.shape(1)}, grid.size(), [&](Sample* output) {
            sfft(grid.data(), grid.shape(0), grid.shape(1), inverse, output);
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

void bind_samples(py::module_& module) {
    module.def("copy_finite", [](const Samples& samples, py::array target) {
        Sample* output = writable_samples(target, "target");
        require_shape(samples, {target.size()}, "samples");
        run(samples.size(), [&] { copy_finite(samples.data(), samples.size(), output); });
    });
    module.def("measure_level", [](const Samples& samples) {
        require_shape(samples, {kAny}, "samples");
        Level level;
        run(samples.size(), [&] { level = measure_level(samples.data(), samples.size()); });
        return py::make_tuple(level.mean, level.variance);
    });
}

}  // namespace
}  // namespace otfs

PYBIND11_MODULE(waveform, module) {
    otfs::bind_fourier(module);
    otfs::bind_samples(module);
}
