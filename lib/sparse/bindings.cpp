// Checks shapes and calls the kernels that work on a channel's own taps or matrix.
#include <algorithm>

#include "common/arrays.h"
#include "gr_otfs_dse/sparse/delay_line.h"
#include "gr_otfs_dse/sparse/matrix.h"

namespace otfs {
namespace {

using Indices = Array<int32_t>;
constexpr py::ssize_t kPasses = 16;  // over the entries: only to judge a kernel's length

DelayLine delay_line(const Samples& taps, const Indices& lags, int32_t first) {
    require_shape(taps, {kAny, kAny}, "taps");
    require_shape(lags, {taps.shape(0)}, "lags");
    return {taps.data(), lags.data(), taps.shape(0), taps.shape(1), first};
}

SparseLines lines_of(const Indices& starts, const Indices& indices, const Samples& values,
                     py::ssize_t size) {
    require_shape(starts, {size + 1}, "starts");
    const int32_t *start = starts.data(), *index = indices.data();
    require(start[0] == 0 && std::is_sorted(start, start + size + 1) &&
                start[size] == indices.size() && indices.size() == values.size(),
            "starts must rise from 0 to the number of entries");
    bool rise = true;
    for (py::ssize_t line = 0; line < size; ++line) {
        for (int32_t at = start[line], least = 0; rise && at < start[line + 1]; ++at) {
            rise = index[at] >= least && index[at] < size;
            if (rise) least = index[at] + 1;
        }
    }
    require(rise, "each line's indices must rise, and lie inside the matrix");
    return {static_cast<size_t>(size), start, index, values.data()};
}

Alphabet alphabet_of(const Samples& points) {
    require_shape(points, {kAny}, "points");
    Alphabet alphabet;
    for (py::ssize_t i = 0; i < points.size(); ++i) {
        for (int axis = 0; axis < 2; ++axis) {
            auto& known = alphabet.axes[axis];
            const float value = axis ? points.data()[i].imag() : points.data()[i].real();
            if (!std::count(known.begin(), known.end(), value)) known.push_back(value);
        }
    }
    return alphabet;
}

void bind_delay_line(py::module_& module) {
    module.def("delayed",
               [](const Samples& taps, const Indices& lags, int32_t first, const Samples& x) {
                   const DelayLine line = delay_line(taps, lags, first);
                   return filled<Sample>({line.length}, taps.size(), [&](Sample* y) {
                       std::fill_n(y, line.length, Sample());
                       add_delayed(line, x.data(), x.size(), y);
                   });
               });
    module.def("add_advanced", [](const Samples& taps, const Indices& lags, int32_t first,
                                  const Samples& y, py::array x) {
        const DelayLine line = delay_line(taps, lags, first);
        require_shape(y, {line.length}, "y");
        Sample* target = writable_samples(x, "x");
        run(taps.size(), [&] { add_advanced(line, y.data(), x.size(), target); });
    });
}

void bind_detectors(py::module_& module) {
    module.def("solve_normal_equations",
               [](const Indices& starts, const Indices& indices, const Samples& values,
                  double regularisation, const Samples& b) {
                   const SparseLines rows = lines_of(starts, indices, values, b.size());
                   require(regularisation > 0, "regularisation must be positive");
                   return filled<Sample>({b.size()}, values.size() * kPasses, [&](Sample* x) {
                       solve_normal_equations(rows, regularisation, b.data(), x);
                   });
               });
    module.def("pass_messages", [](const Indices& starts, const Indices& indices,
                                   const Samples& values, const Samples& y, const Samples& points,
                                   float noise_variance, float damping, int max_iterations) {
        const SparseLines columns = lines_of(starts, indices, values, y.size());
        const Alphabet alphabet = alphabet_of(points);
        require(noise_variance > 0, "noise_variance must be positive");
        require(max_iterations > 0, "max_iterations must be positive");
        return filled<Sample>({y.size()}, values.size() * kPasses, [&](Sample* soft) {
            pass_messages(columns, y.data(), alphabet, {noise_variance, damping, max_iterations},
                          soft);
        });
    });
    module.def("combine_branches",
               [](const Indices& starts, const Indices& indices, const Samples& values,
                  const Samples& y, const Samples& start, const Array<uint8_t>& is_data,
                  const Samples& known, const Samples& points, float damping, int max_iterations) {
                   require_shape(y, {kAny, kAny}, "y");
                   const Shape grid{y.shape(0), y.shape(1)};
                   require_shape(start, grid, "start");
                   require_shape(is_data, grid, "is_data");
                   require_shape(known, grid, "known");
                   require(max_iterations > 0, "max_iterations must be positive");
                   const SparseLines columns = lines_of(starts, indices, values, y.size());
                   const Alphabet alphabet = alphabet_of(points);
                   const Combining settings{size_t(grid[0]), size_t(grid[1]), is_data.data(),
                                            known.data(),    damping,         max_iterations};
                   return filled<Sample>(grid, values.size() * kPasses, [&](Sample* soft) {
                       combine_branches(columns, y.data(), start.data(), alphabet, settings, soft);
                   });
               });
}

}  // namespace
}  // namespace otfs

PYBIND11_MODULE(sparse, module) {
    otfs::bind_delay_line(module);
    otfs::bind_detectors(module);
}
