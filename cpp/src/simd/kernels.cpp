// Compiled once for each instruction set, with PENSIONX_TARGET as the namespace.

#include "simd/expectation.hpp"
#include "simd/fit_kernels.hpp"
#include "simd/lookup.hpp"
#include "simd/newton.hpp"
#include "simd/path_kernels.hpp"
#include "simd/powers.hpp"
#include "simd/projected_kernels.hpp"
#include "simd/random.hpp"
#include "simd/sums.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

extern const Kernels table;
const Kernels table{lanes,
                    settle_points,
                    settle_portfolios,
                    settle_branches,
                    expect_projected,
                    expect_nodes,
                    decide,
                    draw,
                    advance,
                    add_terminal_loss,
                    method_wishes,
                    moments,
                    tally,
                    keys,
                    exponentials,
                    raise,
                    power_sum,
                    decide_strip,
                    pass_strip};

}  // namespace pensionx::detail::PENSIONX_TARGET
