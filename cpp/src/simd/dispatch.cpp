#include "simd/dispatch.hpp"

#include "require.hpp"

namespace pensionx {

namespace detail {

namespace baseline {
extern const Kernels table;
}
#ifdef PENSIONX_X86_KERNELS
namespace avx2 {
extern const Kernels table;
}
namespace avx512 {
extern const Kernels table;
}
#endif

namespace {

/// The fastest kernels that the request and the processor both allow; null if there are none.
const Kernels* find_kernels(VectorTarget target) {
    const auto allows = [&](VectorTarget one) {
        return target == one || target == VectorTarget::best;
    };
#ifdef PENSIONX_X86_KERNELS
    if (allows(VectorTarget::avx512) && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
        return &avx512::table;
    }
    if (allows(VectorTarget::avx2) && __builtin_cpu_supports("avx2")) {
        return &avx2::table;
    }
#endif
    return allows(VectorTarget::baseline) ? &baseline::table : nullptr;
}

}  // namespace

const Kernels& kernels(VectorTarget target) {
    const Kernels* found = find_kernels(target);
    require(found != nullptr, "this processor does not have the vector target asked for");
    return *found;
}

}  // namespace detail

std::vector<VectorTarget> vector_targets() {
    std::vector<VectorTarget> targets;
    for (const auto target : {VectorTarget::baseline, VectorTarget::avx2, VectorTarget::avx512}) {
        if (detail::find_kernels(target) != nullptr) {
            targets.push_back(target);
        }
    }
    return targets;
}

}  // namespace pensionx
