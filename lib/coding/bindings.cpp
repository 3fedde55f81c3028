// Checks shapes and calls the LDPC code and the mapping of codewords.
#include <pybind11/stl.h>

#include "common/arrays.h"

#include "gr_otfs_dse/coding/codeword_cells.h"
#include "gr_otfs_dse/coding/ldpc.h"
#include "gr_otfs_dse/coding/turbo_decoder.h"

namespace otfs {
namespace {

using namespace ldpc;

template <typename T>
using WordArray = py::array_t<T, py::array::c_style>;

py::ssize_t count_words(const char* name, const py::array& words, int length) {
    if (words.ndim() != 2 || words.shape(1) != length) {
        throw py::value_error(std::string(name) + " must have the shape [codewords, " +
                              std::to_string(length) + "]");
    }
    return words.shape(0);
}

Code make_code(int info_bits, int coded_bits, int lifting, int info_columns,
               const std::vector<std::vector<std::pair<int, int>>>& edges) {
    std::vector<Row> rows;
    for (const auto& pairs : edges) {
        Row& row = rows.emplace_back();
        for (const auto& [column, shift] : pairs) row.push_back({column, shift});
    }
    return Code(info_bits, coded_bits, lifting, info_columns, std::move(rows));
}

WordArray<uint8_t> encode_words(const Code& code, const WordArray<uint8_t>& info) {
    const py::ssize_t count = count_words("info", info, code.info_bits / 8);
    WordArray<uint8_t> coded({count, py::ssize_t{code.coded_bits}});
    uint8_t* out = coded.mutable_data();
    run(coded.size(), [&] { encode(code, info.data(), count, out); });
    return coded;
}

py::tuple decode_words(const Code& code, const WordArray<int8_t>& llrs, int max_iterations,
                       bool want_posterior, size_t give_up_after, bool abandon_stalled) {
    const py::ssize_t count = count_words("llrs", llrs, code.coded_bits);
    WordArray<uint8_t> info({count, py::ssize_t{code.info_bits / 8}});
    WordArray<bool> ok(count);
    WordArray<int32_t> iterations(count);
    std::optional<WordArray<int8_t>> posterior;
    if (want_posterior) posterior = WordArray<int8_t>({count, py::ssize_t{code.coded_bits}});
    const Decoded out{info.mutable_data(), ok.mutable_data(), iterations.mutable_data(),
                      posterior ? posterior->mutable_data() : nullptr};
    run(4 * llrs.size(), [&] {
        decode(code, llrs.data(), count, {max_iterations, give_up_after, abandon_stalled}, out);
    });
    return py::make_tuple(info, ok, iterations, posterior);
}

void bind_ldpc(py::module_& module) {
    module.attr("LLR_SCALE") = kLlrScale;
    module.attr("LLR_LIMIT") = kLlrLimit;
    module.attr("MAX_CODED_BITS") = kMaxCodedBits;
    py::class_<Code>(module, "Code")
        .def(py::init(&make_code), py::arg("info_bits"), py::arg("coded_bits"), py::arg("lifting"),
             py::arg("info_columns"), py::arg("rows"))
        .def("encode", &encode_words, py::arg("info").noconvert())
        .def("decode", &decode_words, py::arg("llrs").noconvert(), py::arg("max_iterations"),
             py::arg("posterior"), py::arg("give_up_after"), py::arg("abandon_stalled"));
}

CodewordCells codeword_cells(const Array<int32_t>& cells, int width, py::ssize_t frame_size) {
    require_shape(cells, {kAny, kAny}, "cells");
    require(width >= 2 && width <= 8 && width % 2 == 0, "a symbol must hold 2, 4, 6 or 8 bits");
    require(cells_within(cells.data(), cells.size(), frame_size), "a cell lies outside the frame");
    return {cells.data(), static_cast<size_t>(cells.shape(0)), static_cast<size_t>(cells.shape(1)),
            width};
}

void bind_codeword_cells(py::module_& module) {
    module.def(
        "map_codewords", [](const Array<int32_t>& cells, int width, const Array<uint8_t>& bits,
                            const Samples& points, py::array frame) {
            Sample* output = writable_samples(frame, "frame");
            const CodewordCells layout = codeword_cells(cells, width, frame.size());
            require_shape(bits, {cells.shape(0), cells.shape(1) * width}, "bits");
            require_shape(points, {1 << width}, "points");
            run(bits.size(), [&] { map_codewords(layout, bits.data(), points.data(), output); });
        });
    module.def("demap_codewords", [](const Array<int32_t>& cells, int width, const Samples& frame,
                                     Sample to_levels, const Array<float>& weights, int limit) {
        const CodewordCells layout = codeword_cells(cells, width, frame.size());
        require(weights.size() == 1 || weights.size() == frame.size(),
                "weights must hold one value, or one for each cell");
        require(limit > 0 && limit <= INT8_MAX, "limit must be from 1 to 127");
        return filled<int8_t>(
            {cells.shape(0), cells.shape(1) * width}, cells.size() * width, [&](int8_t* output) {
                demap_codewords(layout, frame.data(), to_levels, weights.data(), weights.size() > 1,
                                static_cast<float>(limit), output);
            });
    });
}

// Holds on to the arrays that the decoder points into. One thread at a time may use it.
struct BoundDecoder {
    Array<int32_t> cells;
    Samples points;
    py::ssize_t frame_size, info_bytes;
    std::unique_ptr<TurboDecoder> decoder;
};

BoundDecoder make_decoder(const Code* code, const Array<int32_t>& cells, int width,
                          const Samples& points, py::ssize_t frame_size, py::ssize_t info_bytes,
                          py::ssize_t wanted) {
    const CodewordCells layout = codeword_cells(cells, width, std::max<py::ssize_t>(frame_size, 0));
    const py::ssize_t bits = cells.shape(1) * width;
    require_shape(points, {1 << width}, "points");
    require(info_bytes > 0 && info_bytes <= bits / 8, "info_bytes does not fit a codeword");
    require(!code || (code->coded_bits == bits && code->info_bits == 8 * info_bytes),
            "the code does not fit the cells");
    require(wanted > 0 && wanted <= cells.shape(0), "wanted must count some of the codewords");
    return {cells, points, frame_size, info_bytes,
            std::make_unique<TurboDecoder>(code, layout, points.data(), info_bytes, wanted)};
}

RoundResult run_round(BoundDecoder& self, const Samples& frame, Sample gain, float variance,
                      const RoundSettings& settings, std::optional<py::array> posterior) {
    Sample* means = posterior ? writable_samples(*posterior, "posterior") : nullptr;
    require(frame.size() == self.frame_size && (!means || posterior->size() == self.frame_size),
            "a frame has the wrong size");
    RoundResult result;
    run(self.cells.size() * 8, [&] {
        result = self.decoder->round({frame.data(), gain, variance}, settings, means);
    });
    return result;
}

void bind_turbo_decoder(py::module_& module) {
    py::class_<RoundSettings>(module, "RoundSettings")
        .def(py::init([](int max_iterations, float least_progress, float extrinsic_scale,
                         std::optional<size_t> give_up_after) {
                 return RoundSettings{
                     {max_iterations, give_up_after.value_or(SIZE_MAX), true, least_progress},
                     extrinsic_scale};
             }),
             py::arg("max_iterations"), py::arg("least_progress") = 0.f,
             py::arg("extrinsic_scale") = 0.f, py::arg("give_up_after") = py::none());
    py::class_<RoundResult>(module, "RoundResult")
        .def_readonly("failed", &RoundResult::failed)
        .def_readonly("iterations", &RoundResult::iterations)
        .def_readonly("variance", &RoundResult::variance);
    py::class_<BoundDecoder>(module, "TurboDecoder")
        .def(py::init(&make_decoder), py::keep_alive<1, 2>())
        .def("round", &run_round)
        .def_property_readonly("info",
                               [](const BoundDecoder& self) {
                                   return Array<uint8_t>({self.cells.shape(0), self.info_bytes},
                                                         self.decoder->info.data());
                               })
        .def_property_readonly("ok", [](const BoundDecoder& self) {
            Array<bool> ok(self.cells.shape(0));
            std::copy(self.decoder->ok.begin(), self.decoder->ok.end(), ok.mutable_data());
            return ok;
        });
    module.def("divide_out", [](const Samples& evidence, Sample gain, const Samples& posterior,
                                float share) {
        require_shape(evidence, {kAny, kAny}, "evidence");
        const Shape shape{evidence.shape(0), evidence.shape(1)};
        require_shape(posterior, shape, "posterior");
        return filled<Sample>(shape, evidence.size() / 8, [&](Sample* prior) {
            divide_out(evidence.data(), gain, posterior.data(), share, evidence.size(), prior);
        });
    });
}

}  // namespace
}  // namespace otfs

PYBIND11_MODULE(coding, module) {
    otfs::bind_ldpc(module);
    otfs::bind_codeword_cells(module);
    otfs::bind_turbo_decoder(module);
}
