#pragma once

#include <vector>

#include "certificate/cells.hpp"
#include "certificate/cuts.hpp"
#include "certificate/law.hpp"

namespace pensionx::certificate {

/// How a step's shocks are split: into cells `along` the direction in which the next fund moves,
/// and each of those into cells `across` it, in the direction of the fund's greatest curvature.
struct Partition {
    Partition(int along_count, int across_count, double rare_chance);

    Cells along;
    Cells across;
    /// A number of jumps that is less likely than `rare` gets the rough cells.
    double rare;
    Cells rough = Cells::graded(24);
    Cells whole = Cells::few(1);
};

/// The exact expectation of the cuts that are chosen for the cells. If a is invested in shares p,
/// it is
///
///     a p . cost + intercept + by_threshold z,
///
/// for any a and p: the trial by which the lines were chosen does not enter.
struct Prices {
    ByAsset cost{};
    double intercept = 0;
    double by_threshold = 0;

    [[nodiscard]] Line line(const ByAsset& shares, int assets) const;
};

/// One outcome of a step.
struct Draw {
    int part = 0;
    ByShock shocks{};
    int scenario = 0;
};

/// Splits a step into cells, and prices their lines. It is the working memory of one thread.
class Expectation {
public:
    /// The part of each factor's mean that lies in each cell of one direction. A last row has the
    /// mean of the outflow's shock. A row is made anew only if its cells or its shift changed.
    struct Shares {
        const Cells* cells = nullptr;
        ByAsset shift{};
        std::vector<double> table;

        [[nodiscard]] double operator[](int index) const { return table[index]; }
    };

    /// The cells of one `Part`. Arrays by cell have a row for each cell across.
    struct Split {
        const Cells* along = nullptr;
        const Cells* across = nullptr;
        int count = 0;
        int rows = 0;
        ByShock direction{};
        ByShock second{};
        /// The variance of the next fund that the second direction can explain.
        double bend = 0;
        /// Each factor's spread in the first direction.
        ByAsset tilt{};
        Shares by_column;
        Shares by_row;
        /// The same as `by_column`, or the scenarios' shares.
        const double* shares = nullptr;
        /// By cell: E[D; cell], and the mean of the next fund under that weight.
        std::vector<double> weight;
        std::vector<double> fund;
        /// Of the line that is chosen for each cell.
        std::vector<double> slope;
        std::vector<double> curvature;
    };

    /// Where a draw leads: the next fund, the mean fund of its cell, and D.
    struct Outcome {
        double fund;
        double cell_fund;
        double weight;
    };

    /// With `measures`, each split's `bend` is computed even if it has no cells across.
    Expectation(const detail::Kernels& kernels, const Partition& partition, bool measures = false)
        : kernels_(&kernels), partition_(&partition), measures_(measures) {}

    /// Tries an investment. The other functions describe the last trial.
    Prices price(const Law& law, const CutTable& next, double invested, const ByAsset& shares);

    /// An approximate Hessian by the amounts in each asset and in cash, with a row for each.
    void curvature(std::vector<ByAsset>& out);

    [[nodiscard]] Outcome outcome(const Draw& draw) const;
    [[nodiscard]] const std::vector<Split>& splits() const { return splits_; }

private:
    void orient(const Part& part, double invested, const ByAsset& shares, Split& split) const;
    void find_second(const Part& part, Split& split) const;
    void measure_cells(const Part& part, Split& split) const;
    void find_funds(const Part& part, Split& split) const;
    void add_prices(const Part& part, const CutTable& next, Split& split, Prices& prices) const;

    const detail::Kernels* kernels_;
    const Partition* partition_;
    bool measures_;
    const Law* law_ = nullptr;
    /// What is held of each factor. The outflow is taken from cash.
    ByAsset amounts_{};
    std::vector<Split> splits_;
    std::vector<double> curvatures_;
    std::vector<double> scaled_;
};

}  // namespace pensionx::certificate
