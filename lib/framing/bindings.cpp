// Checks shapes and calls the transmitter's shaping.
#include <algorithm>

#include "common/arrays.h"

#include "gr_otfs_dse/framing/shaping.h"

namespace otfs {
namespace {

void bind_shaping(py::module_& module) {
    module.def("shape_frame", [](py::array frame, const Array<int64_t>& seams,
                                 const Array<float>& taps, float ceiling) {
        Sample* samples = writable_samples(frame, "frame");
        require_shape(seams, {kAny}, "seams");
        require_shape(taps, {kAny}, "taps");
        const auto [first, last] = std::minmax_element(seams.data(), seams.data() + seams.size());
        const py::ssize_t reach = taps.size() - 1, count = frame.size();
        require(reach % 2 == 0, "the number of taps must be odd");
        require(*first >= reach && *last <= count - reach, "a seam is too near the frame's end");
        run(count, [&] {
            filter_seams(samples, seams.data(), seams.size(), taps.data(), taps.size());
            limit_magnitudes(samples, count, ceiling);
        });
    });
}

}  // namespace
}  // namespace otfs

PYBIND11_MODULE(framing, module) { otfs::bind_shaping(module); }
