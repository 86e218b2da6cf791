#include "numerics/normal_rule.hpp"

#include <algorithm>
#include <bitset>
#include <cmath>
#include <cstdint>
#include <random>
#include <vector>

#include "numerics/factorisations.hpp"
#include "numerics/graded_rule.hpp"
#include "numerics/portable.hpp"

namespace pensionx::detail {

namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

/// A fixed rotation in general position. A portfolio sees a rule only through its projection on
/// one direction, and along an axis many points would coincide.
MatrixXd rotation(int dimension, std::uint32_t number) {
    std::mt19937 bits(number + 1);
    MatrixXd basis(dimension, dimension);
    for (Index j = 0; j < dimension; ++j) {
        for (Index i = 0; i < dimension; ++i) {
            basis(i, j) = static_cast<double>(bits()) / 4294967296.0 - 0.5;
        }
        for (int pass = 0; pass < 2; ++pass) {
            for (Index k = 0; k < j; ++k) {
                basis.col(j) -= basis.col(k).dot(basis.col(j)) * basis.col(k);
            }
        }
        basis.col(j).normalize();
    }
    return basis;
}

NormalRule product_rule(int dimension, int count, RuleShape shape) {
    const auto side = static_cast<int>(std::lround(portable::pow(count, 1.0 / dimension)));
    const bool is_graded = side >= (shape.for_kinks ? least_graded : max_gauss_hermite_nodes + 1);
    const QuadratureRule line = is_graded ? graded_rule(side) : gauss_hermite(std::max(side, 2));
    const auto length = static_cast<Index>(line.nodes.size());
    const auto total =
        static_cast<Index>(portable::whole_power(static_cast<double>(length), dimension));
    // Far corners cost as much as any node and carry no probability.
    const double negligible = dimension == 1 ? 1e-13 : 1e-10;

    NormalRule rule{MatrixXd(total, dimension), VectorXd(total)};
    Index kept = 0;
    for (Index k = 0; k < total; ++k) {
        rule.weights(kept) = 1;
        for (Index axis = 0, rest = k; axis < dimension; ++axis, rest /= length) {
            rule.points(kept, axis) = line.nodes[rest % length];
            rule.weights(kept) *= line.weights[rest % length];
        }
        kept +=
            rule.weights(kept) > negligible && rule.points.row(kept).norm() <= shape.radius ? 1 : 0;
    }
    rule.weights.conservativeResize(kept);
    rule.points = rule.points.topRows(kept).lazyProduct(rotation(dimension, 0)).eval();
    return rule;
}

/// Vertices of the cube [-1, 1]^dimension that have the same moments as all of them up to
/// degree five: a two-level orthogonal array of strength five, found greedily.
MatrixXd cube_design(int dimension) {
    const auto is_odd = [](unsigned word) { return std::bitset<32>(word).count() % 2 == 1; };
    std::vector<unsigned> columns;
    std::vector<unsigned> sums_of_three;
    for (unsigned word = 1; static_cast<int>(columns.size()) < dimension; ++word) {
        if (!is_odd(word) || std::count(sums_of_three.begin(), sums_of_three.end(), word) > 0) {
            continue;
        }
        for (std::size_t i = 0; i < columns.size(); ++i) {
            for (std::size_t j = 0; j < i; ++j) {
                sums_of_three.push_back(word ^ columns[i] ^ columns[j]);
            }
        }
        columns.push_back(word);
    }
    unsigned rows = 1;
    while (rows <= columns.back()) {
        rows *= 2;
    }
    MatrixXd design(rows, dimension);
    for (unsigned row = 0; row < rows; ++row) {
        for (int j = 0; j < dimension; ++j) {
            design(row, j) = is_odd(row & columns[j]) ? -1 : 1;
        }
    }
    return design;
}

/// The axes and cube vertices on the unit sphere, weighted to degree five (Stroud 1971).
NormalRule sphere_rule(int dimension) {
    const double n = dimension;
    const MatrixXd cube = cube_design(dimension) / std::sqrt(n);
    const MatrixXd axes = MatrixXd::Identity(dimension, dimension);
    const Index size = cube.rows() + 2 * axes.rows();
    NormalRule rule{MatrixXd(size, dimension), VectorXd::Constant(size, 1 / (n * (n + 2)))};
    rule.points << cube, axes, -axes;
    rule.weights.head(cube.rows()).setConstant(n / (n + 2) / static_cast<double>(cube.rows()));
    return rule;
}

/// The Gauss rule for the length of a standard normal vector, from the generalised Laguerre
/// recurrence of half its square.
QuadratureRule radial_rule(int dimension, int count) {
    const double shape = dimension / 2.0 - 1;
    MatrixXd recurrence = MatrixXd::Zero(count, count);
    for (int k = 0; k < count; ++k) {
        recurrence(k, k) = 2 * k + shape + 1;
        if (k > 0) {
            recurrence(k, k - 1) = recurrence(k - 1, k) = std::sqrt(k * (k + shape));
        }
    }
    const Spectrum spectrum = symmetric_spectrum(recurrence);
    QuadratureRule rule;
    for (int k = 0; k < count; ++k) {
        rule.nodes.push_back(std::sqrt(2 * spectrum.values(k)));
        rule.weights.push_back(portable::pow(spectrum.vectors(0, k), 2));
    }
    return rule;
}

/// Spheres at the radii of a radial rule, each turned its own way so that their errors beyond
/// degree five partly cancel.
NormalRule shell_rule(int dimension, int count) {
    const NormalRule sphere = sphere_rule(dimension);
    const Index size = sphere.weights.size();
    const auto wanted = std::max(1, static_cast<int>((count + size / 2) / size));
    const double n = dimension;
    // A single sphere needs the centre too, to match the fourth moment of the radius.
    const QuadratureRule radial = wanted == 1 ? QuadratureRule{{std::sqrt(n + 2)}, {n / (n + 2)}}
                                              : radial_rule(dimension, wanted < 6 ? 2 : 3);
    const auto radii = static_cast<int>(radial.nodes.size());
    const int rounds = (wanted + radii - 1) / radii;
    const Index total = size * radii * rounds + (wanted == 1 ? 1 : 0);

    NormalRule rule{MatrixXd::Zero(total, dimension), VectorXd::Constant(total, 2 / (n + 2))};
    for (int shell = 0; shell < radii * rounds; ++shell) {
        rule.points.middleRows(shell * size, size) =
            radial.nodes[shell % radii] * sphere.points.lazyProduct(rotation(dimension, shell));
        rule.weights.segment(shell * size, size) =
            radial.weights[shell % radii] / rounds * sphere.weights;
    }
    return rule;
}

}  // namespace

NormalRule normal_rule(int dimension, int count, RuleShape shape) {
    if (dimension == 0) {
        return {MatrixXd(1, 0), VectorXd::Ones(1)};
    }
    NormalRule rule =
        dimension <= 3 ? product_rule(dimension, count, shape) : shell_rule(dimension, count);
    rule.weights /= rule.weights.sum();
    return rule;
}

}  // namespace pensionx::detail
