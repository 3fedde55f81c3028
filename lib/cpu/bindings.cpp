// Lists and selects instruction sets. Highway's choice is shared by all native modules.
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <string>
#include <vector>

#include "gr_otfs_dse/common/targets.h"

#include <hwy/targets.h>

namespace {

const std::vector<int64_t>& usable_targets() {
    static const std::vector<int64_t> targets = hwy::SupportedAndGeneratedTargets();
    return targets;
}

std::vector<std::string> instruction_sets() {
    std::vector<std::string> names;
    for (const int64_t target : usable_targets()) names.emplace_back(hwy::TargetName(target));
    return names;
}

void select_instruction_set(const std::string& name) {
    for (const int64_t target : usable_targets()) {
        if (name != hwy::TargetName(target)) continue;
        hwy::SetSupportedTargetsForTest(target);
        return;
    }
    throw pybind11::value_error("instruction set '" + name + "' is not usable on this processor");
}

}  // namespace

PYBIND11_MODULE(cpu, module) {
    module.def("instruction_sets", &instruction_sets, "The usable instruction sets, best first.");
    module.def("select_instruction_set", &select_instruction_set, pybind11::arg("name"));
}
