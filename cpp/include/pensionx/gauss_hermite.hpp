#pragma once

#include <vector>

namespace pensionx {

struct QuadratureRule {
    std::vector<double> nodes;
    std::vector<double> weights;
};

inline constexpr int max_gauss_hermite_nodes = 200;

/// The rule with E f(Z) ~ sum of weights[k] f(nodes[k]) for a standard normal Z, exact for
/// polynomials of degree below 2 count. Nodes ascend. Even the smallest weights have full
/// relative accuracy.
///
/// Verified against the moments of the normal law and a 60-digit computation.
QuadratureRule gauss_hermite(int count);

}  // namespace pensionx
