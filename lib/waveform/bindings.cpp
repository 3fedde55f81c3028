// Checks shapes and calls the transforms.
#include "common/arrays.h"

#include <pybind11/stl.h>

#include "gr_otfs_dse/waveform/samples.h"

namespace otfs {
namespace {

void bind_fourier(py::module_& module) {
    using Strided = py::array_t<Sample, py::detail::npy_api::NPY_ARRAY_ALIGNED_>;
    using Weights = Array<float>;
    using Spans = std::vector<std::pair<int, int>>;
    module.def("dft_rows", [](Strided rows, bool inverse, int length,
                              const std::optional<Weights>& weights, const Spans& spans,
                              size_t frame_rows) {
        require_shape(rows, {kAny, kAny}, "rows");
        require(length >= rows.shape(1), "length is less than a row's");
        if (weights) require_shape(*weights, {rows.shape(1)}, "weights");
        constexpr py::ssize_t kItem = sizeof(Sample);
        if (rows.strides(1) != kItem || rows.strides(0) % kItem) rows = Samples::ensure(rows);
        RowTransform transform{static_cast<size_t>(rows.shape(1)),
                               static_cast<size_t>(length),
                               inverse,
                               weights ? weights->data() : nullptr,
                               {},
                               frame_rows};
        py::ssize_t kept = 0;
        for (const auto& [start, stop] : spans) {
            require(0 <= start && start <= stop && stop <= length,
                    "a span lies outside the transform");
            transform.spans.emplace_back(start, stop - start);
            kept += stop - start;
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
    // NumPy would hand the GIL over for these, which takes longer than they do.
    module.def("scale_columns", [](const Samples& values, const Samples& factors) {
        require_shape(values, {kAny, kAny}, "values");
        const py::ssize_t rows = values.shape(0), columns = values.shape(1);
        require_shape(factors, {columns}, "factors");
        Level level;
        const auto scaled = filled<Sample>({rows, columns}, values.size() / 4, [&](Sample* output) {
            scale_columns(values.data(), rows, columns, factors.data(), output);
            level = measure_level(output, values.size());
        });
        return py::make_tuple(scaled, values.size() * (level.variance + std::norm(level.mean)));
    });
    module.def("measure_cells", [](const Samples& frame, const Array<int32_t>& cells,
                                   const std::optional<Samples>& known) {
        require(cells.size() > 0 && (!known || known->size() == cells.size()),
                "there must be cells, and a known symbol for each");
        std::vector<Sample> seen(cells.size());
        const uint64_t size = frame.size();
        const Sample *values = frame.data(), *symbols = known ? known->data() : nullptr;
        const int32_t* places = cells.data();
        for (size_t i = 0; i < seen.size(); ++i) {
            require(static_cast<uint64_t>(places[i]) < size, "a cell lies outside the frame");
            seen[i] = symbols ? values[places[i]] * std::conj(symbols[i]) : values[places[i]];
        }
        const Level level = measure_level(seen.data(), seen.size());
        return py::make_tuple(level.mean, level.variance);
    });
}

}  // namespace
}  // namespace otfs

PYBIND11_MODULE(waveform, module) {
    otfs::bind_fourier(module);
    otfs::bind_samples(module);
}
