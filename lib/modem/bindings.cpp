// Checks shapes, releases the GIL and calls the modem's kernels. See their headers for the maths.
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <string>
#include <vector>

#include "gr_otfs_dse/codeword_cells.h"
#include "gr_otfs_dse/fourier.h"
#include "gr_otfs_dse/matrices.h"
#include "gr_otfs_dse/path_fit.h"
#include "gr_otfs_dse/sample_stream.h"
#include "gr_otfs_dse/symbol_channel.h"

namespace py = pybind11;

namespace otfs {
namespace {

// pybind11 copies an argument that is strided or misaligned, and refuses a cast that loses data.
template <typename T>
using Array = py::array_t<T, py::array::c_style | py::detail::npy_api::NPY_ARRAY_ALIGNED_>;
using Samples = Array<Sample>;
using Shape = std::vector<py::ssize_t>;
using Unlocked = py::gil_scoped_release;
constexpr py::ssize_t kAny = -1;

void require(bool holds, const std::string& message) {
    if (!holds) throw py::value_error(message);
}

// kAny stands for any length but 0.
void require_shape(const py::array& array, const Shape& shape, const char* name) {
    bool fits = array.ndim() == static_cast<py::ssize_t>(shape.size());
    for (size_t axis = 0; fits && axis < shape.size(); ++axis) {
        fits = shape[axis] == kAny ? array.shape(axis) > 0 : array.shape(axis) == shape[axis];
    }
    if (!fits) throw py::value_error(std::string(name) + " has the wrong shape");
}

// An output must be written in place, so it cannot be converted.
Sample* writable_samples(py::array& array, const char* name) {
    require(py::isinstance<py::array_t<Sample, py::array::c_style>>(array) && array.ndim() == 1 &&
                array.writeable() && reinterpret_cast<uintptr_t>(array.data()) % sizeof(float) == 0,
            std::string(name) + " must be a writable, contiguous complex64 vector");
    return static_cast<Sample*>(array.mutable_data());
}

// Allocates an array and lets `kernel` fill it without the GIL.
template <typename T, typename Kernel>
Array<T> filled(const Shape& shape, Kernel kernel) {
    Array<T> result(shape);
    T* data = result.mutable_data();
    {
        const Unlocked unlocked;
        kernel(data);
    }
    return result;
}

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
        return filled<Sample>({rows.shape(0), kept}, [&](Sample* output) {
            dft_rows(transform, rows.data(), rows.shape(0), rows.strides(0) / kItem, output);
        });
    });
    module.def("dft_columns", [](const Samples& grids, bool inverse) {
        require_shape(grids, {kAny, kAny, kAny}, "grids");
        const py::ssize_t length = grids.shape(1), columns = grids.shape(2);
        return filled<Sample>({grids.shape(0), length, columns}, [&](Sample* output) {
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
        return filled<Sample>({polynomials.shape(0), symbols, subcarriers}, [&](Sample* output) {
            const auto* ramps = reinterpret_cast<const PathRamps*>(paths.data());
            path_response(shape, ramps, paths.shape(0), duty, output);
        });
    });
    module.def("apply_response",
               [](const Array<float>& polynomials, const Samples& response, const Samples& sent) {
                   const SymbolShape shape = symbol_shape(polynomials, response, sent);
                   return filled<Sample>({sent.shape(0), sent.shape(1)}, [&](Sample* output) {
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
                   return filled<Sample>(grid, [&](Sample* output) {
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
        return filled<float>({left.shape(0), right.shape(1)}, [&](float* output) {
            multiply(left.data(), right.data(), left.shape(0), left.shape(1), right.shape(1),
                     output);
        });
    });
    module.def("learn_wiener_filter",
               [](const Array<float>& atoms, const Array<float>& noise,
                  const Array<float>& snapshots, const Array<double>& powers, int iterations) {
                   require_shape(atoms, {kAny, kAny}, "atoms");
                   require_shape(noise, {atoms.shape(0), atoms.shape(0)}, "noise");
                   require_shape(snapshots, {kAny, atoms.shape(0)}, "snapshots");
                   require_shape(powers, {atoms.shape(1)}, "powers");
                   std::vector<double> learnt(powers.data(), powers.data() + powers.size());
                   return filled<float>({atoms.shape(0), atoms.shape(1)}, [&](float* output) {
                       learn_wiener_filter(atoms.data(), noise.data(), atoms.shape(0),
                                           atoms.shape(1), snapshots.data(), snapshots.shape(0),
                                           iterations, learnt.data(), output);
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
        const auto atom = filled<double>({4}, [&](double* output) {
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
        const auto residual = filled<Sample>({window.shape(0), window.shape(1)}, [&](Sample* out) {
            energy = fit_paths(dictionary, window.data(), fitted, atoms.shape(0), drift,
                               drift_spread, out);
        });
        return py::make_tuple(moved, drift, residual, energy);
    });
}

CodewordCells codeword_cells(const Array<int32_t>& cells, int width, py::ssize_t frame_size) {
    require_shape(cells, {kAny, kAny}, "cells");
    require(width >= 2 && width <= 8 && width % 2 == 0, "a symbol must hold 2, 4, 6 or 8 bits");
    require(cells_within(cells.data(), cells.size(), frame_size), "a cell lies outside the frame");
    return {cells.data(), static_cast<size_t>(cells.shape(0)), static_cast<size_t>(cells.shape(1)),
            width};
}

void bind_codeword_cells(py::module_& module) {
    module.def("map_codewords",
               [](const Array<int32_t>& cells, int width, const Array<uint8_t>& bits,
                  const Samples& points, py::array frame) {
                   Sample* output = writable_samples(frame, "frame");
                   const CodewordCells layout = codeword_cells(cells, width, frame.size());
                   require_shape(bits, {cells.shape(0), cells.shape(1) * width}, "bits");
                   require_shape(points, {1 << width}, "points");
                   const Unlocked unlocked;
                   map_codewords(layout, bits.data(), points.data(), output);
               });
    module.def("demap_codewords", [](const Array<int32_t>& cells, int width, const Samples& frame,
                                     Sample to_levels, const Array<float>& weights, int limit) {
        const CodewordCells layout = codeword_cells(cells, width, frame.size());
        require(weights.size() == 1 || weights.size() == frame.size(),
                "weights must hold one value, or one for each cell");
        require(limit > 0 && limit <= INT8_MAX, "limit must be from 1 to 127");
        return filled<int8_t>({cells.shape(0), cells.shape(1) * width}, [&](int8_t* output) {
            demap_codewords(layout, frame.data(), to_levels, weights.data(), weights.size() > 1,
                            static_cast<float>(limit), output);
        });
    });
}

void bind_sample_stream(py::module_& module) {
    module.def("copy_finite", [](const Samples& samples, py::array target) {
        Sample* output = writable_samples(target, "target");
        require_shape(samples, {target.size()}, "samples");
        copy_finite(samples.data(), samples.size(), output);
    });
    module.def("preamble_scores", [](const Samples& samples, int hop, int hops,
                                     const Array<float>& signs) {
        require_shape(samples, {kAny}, "samples");
        require_shape(signs, {kAny}, "signs");
        require(hop > 1 && hops > 0, "hop must be at least 2 and hops at least 1");
        const py::ssize_t positions = samples.size() / hop - (signs.size() + 1) * hops + 1;
        require(positions > 0, "samples must hold a whole preamble");
        const PreambleShape shape{static_cast<size_t>(hop), static_cast<size_t>(hops), signs.data(),
                                  static_cast<size_t>(signs.size())};
        return filled<Sample>({positions}, [&](Sample* output) {
            preamble_scores(shape, samples.data(), positions, output);
        });
    });
    module.def("measure_level", [](const Samples& samples) {
        require_shape(samples, {kAny}, "samples");
        const Level level = measure_level(samples.data(), samples.size());
        return py::make_tuple(level.mean, level.variance);
    });
    module.def("derotate", [](const Samples& samples, Sample dc, float gain, double cycles) {
        require_shape(samples, {kAny}, "samples");
        return filled<Sample>({samples.size()}, [&](Sample* output) {
            derotate(samples.data(), samples.size(), dc, gain, cycles, output);
        });
    });
    module.def(
        "filter_and_limit", [](const Samples& samples, const Array<float>& taps, float ceiling) {
            require_shape(samples, {kAny}, "samples");
            require_shape(taps, {kAny}, "taps");
            const py::ssize_t count = samples.size() - taps.size() + 1;
            require(count > 0, "samples must be at least as long as taps");
            return filled<Sample>({count}, [&](Sample* output) {
                filter_and_limit(samples.data(), count, taps.data(), taps.size(), ceiling, output);
            });
        });
}

}  // namespace
}  // namespace otfs

PYBIND11_MODULE(modem, module) {
    otfs::bind_fourier(module);
    otfs::bind_symbol_channel(module);
    otfs::bind_matrices(module);
    otfs::bind_path_fit(module);
    otfs::bind_codeword_cells(module);
    otfs::bind_sample_stream(module);
}
