#include <cmath>
#include <limits>

#include "check.hpp"
#include "numerics/portable.hpp"

namespace {

namespace portable = pensionx::portable;

/// Within so many units in the last place of the system's own result.
void check_units(double ours, double theirs, double units, int line) {
    check::near(ours, theirs, units * 2.3e-16 * std::abs(theirs) + 1e-323, line);
}

}  // namespace

TEST(portable_functions_agree_with_the_systems) {
    for (int k = -4000; k <= 4000; ++k) {
        const double x = std::copysign(1e-9 * std::pow(1.00683, std::abs(k)), k);
        const double size = std::abs(x);
        check_units(portable::exp(x), std::exp(x), 2, __LINE__);
        check_units(portable::expm1(x), std::expm1(x), 4, __LINE__);
        check_units(portable::log(size), std::log(size), 2, __LINE__);
        check_units(portable::log1p(size), std::log1p(size), 3, __LINE__);
        check_units(portable::atan(x), std::atan(x), 4, __LINE__);
        for (const double power : {-7.0, -2.5, 0.5, 3.0}) {
            const double expected = std::pow(size, power);
            check_units(portable::pow(size, power), expected, 7 + 2 * std::abs(std::log(expected)),
                        __LINE__);
        }
        const double z = k / 500.0;
        check_units(portable::normal_tail(z), std::erfc(z / std::sqrt(2.0)) / 2, 500, __LINE__);
    }
}

TEST(portable_functions_keep_the_ends_of_their_ranges) {
    const double infinity = portable::infinity;
    CHECK(portable::exp(0) == 1 && portable::exp(-infinity) == 0 && portable::exp(710) == infinity);
    CHECK(portable::exp(-744) == std::exp(-744) && portable::expm1(-800) == -1);
    CHECK(portable::log(1) == 0 && portable::log(0) == -infinity);
    CHECK(portable::log(infinity) == infinity && portable::log1p(-1) == -infinity);
    CHECK_NEAR(portable::log(5e-324), -1074 * std::log(2.0), 1e-12);
    CHECK(portable::pow(0, -0.25) == infinity && portable::pow(0, 2.5) == 0);
    CHECK(portable::pow(0, 0) == 1 && portable::pow(-3, 2) == 9 && portable::pow(9, 4) == 6561);
    CHECK(portable::atan(-infinity) == -portable::pi / 2);
    const double lost = std::numeric_limits<double>::quiet_NaN();
    for (const double result : {portable::exp(lost), portable::expm1(lost), portable::log(lost),
                                portable::log(-1), portable::pow(2, lost), portable::atan(lost)}) {
        CHECK(std::isnan(result));
    }
}
