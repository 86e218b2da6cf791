// Compiled once for each instruction set, with PENSIONX_TARGET as the namespace.

#include "simd/expectation.hpp"
#include "simd/newton.hpp"
#include "simd/paths.hpp"
#include "simd/sums.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

extern const Kernels table;
const Kernels table{
    settle_points,     expect_nodes, decide, draw, advance,
    add_terminal_loss, moments,      tally,  keys, has_window ? split_rows : nullptr,
    exponentials,      logarithms};

}  // namespace pensionx::detail::PENSIONX_TARGET
