#include "simd/dispatch.hpp"

#ifdef PENSIONX_X86_KERNELS
#include <cpuid.h>
#endif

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

#ifdef PENSIONX_X86_KERNELS
/// The doubles in the widest vector that the processor has and the system preserves. It asks the
/// processor itself, since `__builtin_cpu_supports` needs a library that clang-cl does not link.
int widest_lanes() {
    const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
    unsigned a = 0;
    unsigned b = 0;
    unsigned c = 0;
    unsigned d = 0;
    if (__get_cpuid(1, &a, &b, &c, &d) == 0 || !has(c, bit_OSXSAVE | bit_AVX) ||
        __get_cpuid_count(7, 0, &a, &b, &c, &d) == 0) {
        return 2;
    }
    unsigned preserved = 0;
    __asm__ volatile("xgetbv" : "=a"(preserved), "=d"(d) : "c"(0));
    if (has(preserved, 0xe6) && has(b, bit_AVX512F | bit_AVX512DQ | bit_AVX512VL)) {
        return 8;
    }
    return has(preserved, 0x6) && has(b, bit_AVX2) ? 4 : 2;
}
#endif

/// The fastest kernels that the request and the processor both allow; null if there are none.
const Kernels* find_kernels(VectorTarget target) {
    const auto allows = [&](VectorTarget one) {
        return target == one || target == VectorTarget::best;
    };
#ifdef PENSIONX_X86_KERNELS
    static const int lanes = widest_lanes();
    if (allows(VectorTarget::avx512) && lanes == 8) {
        return &avx512::table;
    }
    if (allows(VectorTarget::avx2) && lanes >= 4) {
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
