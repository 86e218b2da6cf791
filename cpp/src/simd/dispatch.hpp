#pragma once

#include "pensionx/control.hpp"
#include "simd/views.hpp"

namespace pensionx::detail {

/// Throws `InvalidInput` if this processor cannot run the target.
const Kernels& kernels(VectorTarget target);

}  // namespace pensionx::detail
