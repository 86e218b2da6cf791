#pragma once

#include <array>
#include <cstdint>

#include "simd/views.hpp"
#include "with_profit/with_profit.hpp"

namespace pensionx::detail {

/// For a block of paths, the depth -log((F - 1) / (threshold - 1)) of the funding ratio F.
using Depths = std::array<double, block_size>;

/// The shocks of one call of `Kernels::draw`.
using ShockRows = std::array<std::array<float, block_size>, dates_per_draw>;

/// Exact draws from the stationary law, in a time that stays bounded as the drift falls to zero.
Depths stationary_depths(const WithProfitFund& fund, const Kernels& kernels, std::uint64_t seed,
                         std::uint64_t first_path);

}  // namespace pensionx::detail
