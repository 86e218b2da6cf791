#pragma once

// The kernels of a fitted rule, which are a unit of their own. `Kernels` describes them.

#include "simd/fit_views.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

void decide_strip(const FittedView& rule, const SmoothingView* smoothing, double* rows);
void pass_strip(const PassView& pass, std::int64_t number, double* scratch, double* loss,
                double* gradient);

}  // namespace pensionx::detail::PENSIONX_TARGET
