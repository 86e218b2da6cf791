#include "policy/curve.hpp"

#include <array>

#include "policy/segments.hpp"

namespace pensionx::detail {

namespace {

constexpr std::size_t stride = 4;

/// Writes the row of the segment between two knots, about the one called `near`. An end segment
/// reaches so far out that the value at its other knot has no digits to add.
inline void write_loss_row(const Rule& rule, std::size_t near, std::size_t far, double origin,
                           bool is_end, double* row) {
    const double width = rule.fund[far] - rule.fund[near];
    const double per_width = width != 0 ? 1 / width : 0;
    const double marginal = rule.marginal[near];
    const double value = rule.value[near];
    const double change = rule.marginal[far] - marginal;
    const double slope = is_end ? marginal : (rule.value[far] - value) * per_width - change / 2;
    const double curvature = change * per_width;
    const double u = rule.fund[near] - origin;
    const double rise = curvature * u;
    row[0] = marginal - rise;
    row[1] = curvature;
    row[2] = value - u * (slope - rise / 2);
    row[3] = slope - rise;
}

void write_row(const Rule& rule, std::size_t k, double risk_aversion, double origin, double* row) {
    if (risk_aversion > 0) {
        const Segment segment(rule.fund[k], rule.fund[k + 1]);
        segment.write_line(rule.marginal[k], rule.marginal[k + 1], row);
        segment.write_line(rule.value[k], rule.value[k + 1], row + 2);
    } else if (k == 0) {
        write_loss_row(rule, 1, 0, origin, true, row);
    } else {
        write_loss_row(rule, k, k + 1, origin, k + 2 == rule.fund.size(), row);
    }
}

}  // namespace

void Curve::build(const Rule& rule, double risk_aversion) {
    const std::size_t last = rule.fund.size() - 2;
    risk_aversion_ = risk_aversion;
    flat_from_ = unlimited;
    origin_ = 0;
    index_.build(rule.fund);
    columns_.clear();
    rows_.resize((last + 1 + sum_lanes) * stride);
    std::fill(rows_.end() - sum_lanes * stride, rows_.end(), 0.0);
    if (risk_aversion > 0) {
        for (std::size_t k = 0; k <= last; ++k) {
            write_row(rule, k, risk_aversion, 0, &rows_[k * stride]);
        }
        return;
    }
    // About the least loss the coefficients are small, so small values keep their digits.
    origin_ = *std::partition_point(
        rule.fund.begin() + 1, rule.fund.end() - 2,
        [&](const double& fund) { return rule.marginal[&fund - rule.fund.data()] < 0; });
    write_row(rule, 0, 0, origin_, rows_.data());
    write_row(rule, last, 0, origin_, &rows_[last * stride]);
    for (std::size_t k = 1; k < last; ++k) {
        write_loss_row(rule, k, k + 1, origin_, false, &rows_[k * stride]);
    }
    for (std::size_t k = last + 1; k-- > 0 && rule.marginal[k] == 0 && rule.marginal.back() == 0;) {
        flat_from_ = k == 0 ? -unlimited : rule.fund[k];
        flat_value_ = rule.value.back();
    }
}

void Curve::add_columns(const Rule& rule, const Kernels& kernels) {
    if (kernels.split_rows == nullptr) {
        return;
    }
    const std::size_t segments = rule.fund.size() - 1;
    const std::size_t length = (segments + window_size + sum_lanes) / sum_lanes * sum_lanes;
    columns_.resize((1 + stride) * length);
    double* edges = columns_.data();
    std::fill(std::copy_n(rule.fund.data(), segments, edges), edges + length, unlimited);
    edges[0] = -unlimited;
    kernels.split_rows(rows_.data(), static_cast<int>(segments), edges + length,
                       static_cast<std::int64_t>(length));
}

double Curve::value(const Rule& rule, double risk_aversion, double fund) {
    std::array<double, stride> row{};
    write_row(rule, segment_of(rule.fund, fund), risk_aversion, fund, row.data());
    return risk_aversion > 0 ? row[2] + row[3] * fund : row[2];
}

}  // namespace pensionx::detail
