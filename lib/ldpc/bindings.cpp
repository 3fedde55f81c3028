#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>
#include <string>
#include <utility>

#include "gr_otfs_dse/ldpc.h"

namespace py = pybind11;
using namespace otfs::ldpc;

namespace {

template <typename T>
using Array = py::array_t<T, py::array::c_style>;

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

Array<uint8_t> encode_words(const Code& code, const Array<uint8_t>& info) {
    const py::ssize_t count = count_words("info", info, code.info_bits / 8);
    Array<uint8_t> coded({count, py::ssize_t{code.coded_bits}});
    uint8_t* out = coded.mutable_data();
    {
        py::gil_scoped_release release;
        encode(code, info.data(), count, out);
    }
    return coded;
}

py::tuple decode_words(const Code& code, const Array<int8_t>& llrs, int max_iterations,
                       bool want_posterior, size_t give_up_after, bool abandon_stalled) {
    const py::ssize_t count = count_words("llrs", llrs, code.coded_bits);
    Array<uint8_t> info({count, py::ssize_t{code.info_bits / 8}});
    Array<bool> ok(count);
    Array<int32_t> iterations(count);
    std::optional<Array<int8_t>> posterior;
    if (want_posterior) posterior = Array<int8_t>({count, py::ssize_t{code.coded_bits}});
    const Decoded out{info.mutable_data(), ok.mutable_data(), iterations.mutable_data(),
                      posterior ? posterior->mutable_data() : nullptr};
    {
        py::gil_scoped_release release;
        decode(code, llrs.data(), count, {max_iterations, give_up_after, abandon_stalled}, out);
    }
    return py::make_tuple(info, ok, iterations, posterior);
}

}  // namespace

PYBIND11_MODULE(ldpc, module) {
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
