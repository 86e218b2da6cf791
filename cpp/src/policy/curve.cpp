#include "policy/curve.hpp"

#include <array>

#include "policy/segments.hpp"

namespace pensionx::detail {

namespace {

constexpr std::size_t loss_stride = 8;
constexpr std::size_t utility_stride = 4;

void write_loss_row(const Rule& rule, std::size_t k, double* row) {
    const double width = rule.fund[k + 1] - rule.fund[k];
    const double per_width = width > 0 ? 1 / width : 0;
    const double curvature = (rule.marginal[k + 1] - rule.marginal[k]) * per_width;
    // The end segments reach far out, so they are quadratics about their inner knots.
    const std::size_t origin = k == 0 ? 1 : k;
    const bool is_end = k == 0 || k + 2 == rule.fund.size();
    const double excess = is_end ? 0
                                 : (rule.value[k + 1] - rule.value[k]) * per_width -
                                       (rule.marginal[k] + rule.marginal[k + 1]) / 2;
    row[0] = rule.fund[origin];
    row[1] = rule.marginal[origin];
    row[2] = curvature;
    row[3] = rule.value[origin];
    row[4] = curvature / 2 + 3 * excess * per_width;
    row[5] = -2 * excess * per_width * per_width;
}

void write_utility_row(const Rule& rule, std::size_t k, double* row) {
    const Segment segment(rule.fund[k], rule.fund[k + 1]);
    segment.write_line(rule.marginal[k], rule.marginal[k + 1], row);
    segment.write_line(rule.value[k], rule.value[k + 1], row + 2);
}

}  // namespace

void Curve::build(const Rule& rule, double risk_aversion) {
    const std::size_t segments = rule.fund.size() - 1;
    risk_aversion_ = risk_aversion;
    flat_from_ = unlimited;
    convex_ = true;
    index_.build(rule.fund);
    if (risk_aversion > 0) {
        rows_.resize(segments * utility_stride);
        for (std::size_t k = 0; k < segments; ++k) {
            write_utility_row(rule, k, &rows_[k * utility_stride]);
        }
        return;
    }
    rows_.resize(segments * loss_stride);
    for (std::size_t k = 0; k < segments; ++k) {
        write_loss_row(rule, k, &rows_[k * loss_stride]);
        convex_ = convex_ && rule.marginal[k + 1] >= rule.marginal[k] - 1e-9 * std::abs(rule.marginal[k]);
    }
    for (std::size_t k = segments; k-- > 0 && rule.marginal[k] == 0 && rule.marginal.back() == 0;) {
        flat_from_ = k == 0 ? -unlimited : rule.fund[k];
        flat_value_ = rule.value.back();
    }
}

double Curve::value(const Rule& rule, double risk_aversion, double fund) {
    std::array<double, loss_stride> row{};
    const std::size_t k = segment_of(rule.fund, fund);
    if (risk_aversion > 0) {
        write_utility_row(rule, k, row.data());
        return row[2] + row[3] * fund;
    }
    write_loss_row(rule, k, row.data());
    const double u = fund - row[0];
    return row[3] + u * (row[1] + u * (row[4] + u * row[5]));
}

}  // namespace pensionx::detail
