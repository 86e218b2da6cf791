#pragma once

// Plain loops over columns, which the compiler vectorises once for each instruction set. They do
// not reorder arithmetic, so every set gives the same bits.

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "simd/views.hpp"

namespace pensionx::detail {

/// std::max and std::min, by value: their references keep a loop from being vectorised.
inline double greater(double a, double b) { return a < b ? b : a; }
inline double lesser(double a, double b) { return b < a ? b : a; }

#ifdef PENSIONX_X86_KERNELS
template <class Loop>
[[gnu::target("avx512f,avx512dq,avx512vl"), gnu::flatten]] auto run_avx512(Loop loop) {
    return loop();
}

template <class Loop>
[[gnu::target("avx2"), gnu::flatten]] auto run_avx2(Loop loop) {
    return loop();
}
#endif

/// Runs `loop` as compiled for the instruction set of these kernels. It should capture by value,
/// so that its stores cannot be taken to change its own arguments.
template <class Loop>
auto run_wide([[maybe_unused]] const Kernels& kernels, Loop loop) {
#ifdef PENSIONX_X86_KERNELS
    if (kernels.lanes > 2) {
        return kernels.lanes == 8 ? run_avx512(loop) : run_avx2(loop);
    }
#endif
    return loop();
}

/// Calls `body` on 0 to count - 1. No call may touch what another writes.
template <class Body>
void for_each_index(const Kernels& kernels, std::size_t count, Body body) {
    run_wide(kernels, [=] {
#pragma omp simd
        for (std::size_t k = 0; k < count; ++k) {
            body(k);
        }
    });
}

/// The first index from `first` that passes `test`, or `end` if none before it does.
template <class Test>
std::size_t find_index(const Kernels& kernels, std::size_t first, std::size_t end, Test test) {
    return run_wide(kernels, [=] {
        std::size_t k = first;
        for (; k < end; k += block_size) {
            const std::size_t stop = std::min<std::size_t>(k + block_size, end);
            std::uint64_t passed = 0;
            for (std::size_t j = k; j < stop; ++j) {
                passed |= test(j) ? std::uint64_t{1} : std::uint64_t{0};
            }
            if (passed != 0) {
                break;
            }
        }
        while (k < end && !test(k)) {
            ++k;
        }
        return std::min(k, end);
    });
}

}  // namespace pensionx::detail
