#include "grid/invest/curve.hpp"

#include <algorithm>
#include <cmath>

#include "simd/loops.hpp"

namespace pensionx::detail {

namespace {

/// As in a `CurveView`.
struct CurveRow {
    double origin;
    double marginal[3];
    double value[4];
};

double within(double x, double size) { return lesser(greater(x, -size), size); }
double per(double width) { return width != 0 ? 1 / width : 0; }

struct LossKnots {
    const double* fund;
    const double* value;
    const double* marginal;

    [[nodiscard]] CurveRow inner(std::size_t k) const {
        const double per_width = per(fund[k + 1] - fund[k]);
        const double change = marginal[k + 1] - marginal[k];
        // The marginal value is its chord plus  bow s (1 - s),  a share s of the way along.
        const double lift = (value[k + 1] - value[k]) * per_width - (marginal[k] + change / 2);
        const double bow = within(6 * lift, std::abs(change));
        const double slope = (change + bow) * per_width;
        const double bend = -bow * per_width * per_width;
        // Where monotonicity limited the bow, a linear term keeps the value continuous.
        return {fund[k],
                {marginal[k], slope, bend},
                {value[k], marginal[k] + (lift - bow * (1.0 / 6)), slope / 2, bend * (1.0 / 3)}};
    }

    /// An end segment is expanded about its inner knot, since the far knot's value is so large that
    /// using it would lose precision.
    [[nodiscard]] CurveRow end(std::size_t near, std::size_t far) const {
        const double slope = (marginal[far] - marginal[near]) * per(fund[far] - fund[near]);
        return {
            fund[near], {marginal[near], slope, 0}, {value[near], marginal[near], slope / 2, 0}};
    }
};

/// A column with its slope on each segment, and half its second derivative at each knot.
struct Differences {
    const double* at;
    double* slope;
    double* bend;

    void fill(const Kernels& kernels, const double* fund, std::size_t segments) const {
        const Differences own = *this;
        for_each_index(kernels, segments, [=](std::size_t k) {
            own.slope[k] = (own.at[k + 1] - own.at[k]) * per(fund[k + 1] - fund[k]);
        });
        for_each_index(kernels, segments - 1, [=](std::size_t k) {
            own.bend[k + 1] = (own.slope[k + 1] - own.slope[k]) * per(fund[k + 2] - fund[k]);
        });
        bend[0] = bend[segments] = 0;
    }

    /// The mean of the second differences at a segment's ends, limited by the smaller one, since
    /// the larger may come from a kink.
    [[nodiscard]] double segment_bend(std::size_t k, double per_width) const {
        const double left = bend[k];
        const double right = bend[k + 1];
        const double most =
            lesser(1.5 * lesser(std::abs(left), std::abs(right)), std::abs(slope[k]) * per_width);
        return left * right > 0 ? within((left + right) / 2, most) : 0;
    }
};

CurveRow utility_row(const double* fund, const Differences& marginal, const Differences& value,
                     std::size_t k) {
    const double width = fund[k + 1] - fund[k];
    const double per_width = per(width);
    const double marginal_bend = marginal.segment_bend(k, per_width);
    const double value_bend = value.segment_bend(k, per_width);
    return {fund[k],
            {marginal.at[k], marginal.slope[k] - marginal_bend * width, marginal_bend},
            {value.at[k], value.slope[k] - value_bend * width, value_bend, 0}};
}

}  // namespace

/// Writes a table whose rows are `Down` apart, and whose columns are `across` apart.
template <std::size_t Down>
void Curve::write_table(const Rule& rule, const Kernels& kernels, double* table,
                        std::size_t across) {
    const auto put = [=](std::size_t k, const CurveRow& row) {
        const std::size_t gap = Down == 1 ? across : 1;
        double* to = table + k * Down;
        to[0] = row.origin;
        to[gap] = row.marginal[0];
        to[2 * gap] = row.marginal[1];
        to[3 * gap] = row.marginal[2];
        to[4 * gap] = row.value[0];
        to[5 * gap] = row.value[1];
        to[6 * gap] = row.value[2];
        to[7 * gap] = row.value[3];
    };
    const std::size_t segments = rule.fund.size() - 1;
    const double* fund = rule.fund.data();
    if (view_.form == ValueForm::loss) {
        const LossKnots knots{fund, rule.value.data(), rule.marginal.data()};
        for_each_index(kernels, segments, [=](std::size_t k) { put(k, knots.inner(k)); });
        put(segments - 1, knots.end(segments - 1, segments));
        put(0, knots.end(1, 0));
        return;
    }
    const std::size_t length = segments + 1;
    differences_.resize(4 * length);
    const Differences marginal{rule.marginal.data(), &differences_[0], &differences_[length]};
    const Differences value{rule.value.data(), &differences_[2 * length],
                            &differences_[3 * length]};
    marginal.fill(kernels, fund, segments);
    value.fill(kernels, fund, segments);
    for_each_index(kernels, segments,
                   [=](std::size_t k) { put(k, utility_row(fund, marginal, value, k)); });
}

void Curve::build(const Rule& rule, const Traits& traits, const Kernels& kernels, Layout layout,
                  const Curve* same_knots) {
    const std::size_t segments = rule.fund.size() - 1;
    view_ = {};
    view_.form = traits.form;
    view_.risk_aversion = traits.risk_aversion;
    flat_from_ = unlimited;
    if (!traits.is_utility()) {
        find_flat_end(rule, kernels);
    }
    if (layout != Layout::rows) {
        const std::size_t length = (segments + window_size + 2 * sum_lanes) / sum_lanes * sum_lanes;
        if (columns_.size() < (1 + curve_stride) * length) {
            columns_ = Buffer<double>((1 + curve_stride) * (length + block_size));
        }
        double* edges = columns_.data();
        std::fill(std::copy_n(rule.fund.data(), segments, edges), edges + length, unlimited);
        edges[0] = -unlimited;
        write_table<1>(rule, kernels, edges + length, length);
        view_.columns = edges;
        view_.column_stride = static_cast<std::int64_t>(length);
        view_.index.edge_count = static_cast<std::int64_t>(segments) - 1;
    }
    if (layout != Layout::columns) {
        rows_.resize(segments * curve_stride);
        write_table<curve_stride>(rule, kernels, rows_.data(), 1);
        if (same_knots == nullptr) {
            index_.build(rule.fund);
        }
        view_.rows = rows_.data();
        view_.index = same_knots != nullptr ? same_knots->view_.index : index_.view();
    }
}

void Curve::sample(const Rule& rule, const Traits& traits, const Kernels& kernels,
                   const std::vector<double>& funds, std::vector<double>& value,
                   std::vector<double>& marginal) {
    const std::vector<double>& knots = rule.fund;
    if (knots == funds) {
        value = rule.value;
        marginal = rule.marginal;
        return;
    }
    view_ = {};
    view_.form = traits.form;
    rows_.resize((knots.size() - 1) * curve_stride);
    write_table<curve_stride>(rule, kernels, rows_.data(), 1);
    value.resize(funds.size());
    marginal.resize(funds.size());
    const double least = traits.is_utility() ? 0 : -unlimited;
    for (std::size_t k = 0, segment = 0; k < funds.size(); ++k) {
        const double fund = funds[k];
        const bool from_left = k + 1 < funds.size() && funds[k + 1] == fund;
        while (segment + 2 < knots.size() &&
               (from_left ? knots[segment + 1] < fund : knots[segment + 1] <= fund)) {
            ++segment;
        }
        const double* row = &rows_[segment * curve_stride];
        const double u = fund - row[0];
        marginal[k] = greater(row[1] + u * (row[2] + u * row[3]), least);
        value[k] = greater(row[4] + u * (row[5] + u * (row[6] + u * row[7])), least);
    }
}

void Curve::find_hinges(const Rule& rule) {
    int& count = view_.hinge_count;
    Hinge* found = view_.hinges;
    for (std::size_t k = 1; k + 2 < rule.fund.size(); ++k) {
        const double jump = rule.marginal[k + 1] - rule.marginal[k];
        if (rule.fund[k] != rule.fund[k + 1] || !(jump > 1e-4)) {
            continue;
        }
        Hinge* slot = count < max_hinges ? found + count++
                                         : std::min_element(
                                               found, found + count,
                                               [](Hinge a, Hinge b) { return a.jump < b.jump; });
        if (jump > slot->jump) {
            *slot = {rule.fund[k], jump};
        }
    }
}

void Curve::find_flat_end(const Rule& rule, const Kernels& kernels) {
    const std::size_t last = rule.fund.size() - 1;
    const double* end = &rule.marginal[last];
    const std::size_t flat = *end != 0 ? 0 : find_index(kernels, 0, last + 1, [=](std::size_t k) {
        return *(end - k) != 0;
    });
    if (flat >= 2) {
        flat_from_ = flat > last ? -unlimited : rule.fund[last + 1 - flat];
        flat_value_ = rule.value.back();
    }
}

}  // namespace pensionx::detail
