#include "pensionx/gauss_hermite.hpp"

#include <cmath>

#include "pensionx/brent.hpp"
#include "require.hpp"

namespace pensionx {

namespace {

/// The orthonormal Hermite polynomials of degree n and n - 1 at x.
struct HermitePair {
    double top;
    double below;
};

HermitePair hermite(const std::vector<double>& roots_of_integers, int n, double x) {
    HermitePair pair{1, 0};
    for (int k = 0; k < n; ++k) {
        pair = {(x * pair.top - roots_of_integers[k] * pair.below) / roots_of_integers[k + 1],
                pair.top};
    }
    return pair;
}

}  // namespace

QuadratureRule gauss_hermite(int count) {
    detail::require(count >= 1 && count <= max_gauss_hermite_nodes,
                    "a Gauss-Hermite rule has 1 to ", max_gauss_hermite_nodes, " nodes, not ",
                    count);
    std::vector<double> roots(count + 1);
    for (int k = 0; k <= count; ++k) {
        roots[k] = std::sqrt(k);
    }
    const auto polynomial = [&](double x) { return hermite(roots, count, x).top; };

    // Zeros lie at least pi / sqrt(count + 1/2) apart, so a shorter stride cannot skip one.
    const double stride = 1 / std::sqrt(count + 0.5);
    QuadratureRule rule{std::vector<double>(count, 0.0), std::vector<double>(count)};
    Bracket span{stride / 2, stride / 2, 0, polynomial(stride / 2)};
    for (int k = (count + 1) / 2; k < count; ++k) {
        do {
            span = {span.b, span.b + stride, span.value_b, polynomial(span.b + stride)};
        } while ((span.value_a < 0) == (span.value_b < 0));
        double x = brent(polynomial, span, 1e-10).x;
        const HermitePair pair = hermite(roots, count, x);
        x -= pair.top / (roots[count] * pair.below);
        rule.nodes[k] = x;
        rule.nodes[count - 1 - k] = -x;
    }
    // The recurrence keeps relative accuracy in the tails, where eigenvectors lose it.
    for (int k = 0; k < count; ++k) {
        const double below = hermite(roots, count, rule.nodes[k]).below;
        rule.weights[k] = 1 / (count * below * below);
    }
    return rule;
}

}  // namespace pensionx
