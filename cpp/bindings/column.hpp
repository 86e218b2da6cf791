#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "bindings.hpp"
#include "pensionx/errors.hpp"

namespace pensionx::bindings {

/// An attribute that holds one number, one array of a given shape, or one of those for each date.
class Column {
public:
    using Shape = std::vector<py::ssize_t>;

    /// `convert(name, values)` gives an array of doubles without NaN, or raises.
    Column(const py::handle& owner, const char* name, py::ssize_t dates, const Shape& shape,
           const py::function& convert) {
        for (const py::ssize_t length : shape) {
            width_ *= length;
        }
        const py::object given = owner.attr(name);
        const bool is_number = py::isinstance<py::float_>(given);
        if (is_number && !std::isnan(given.cast<double>())) {
            values_.assign(width_, given.cast<double>());
            return;
        }
        const Array array = is_clean(given) ? given : convert(name, given);
        const Shape found(array.shape(), array.shape() + array.ndim());
        Shape dated = shape;
        dated.insert(dated.begin(), dates);
        if (!found.empty() && found != shape && found != dated) {
            const auto text = [](const Shape& one) {
                return std::string(py::str(py::tuple(py::cast(one))));
            };
            throw InvalidInput(std::string(name) + " has shape " + text(found) + "; give " +
                               text(shape) + " or " + text(dated) + ".");
        }
        values_ = found.empty() ? std::vector(width_, *array.data()) : to_vector(array);
        if (std::equal(values_.begin() + width_, values_.end(), values_.begin())) {
            values_.resize(width_);
        }
    }

    [[nodiscard]] bool varies() const { return static_cast<py::ssize_t>(values_.size()) > width_; }
    [[nodiscard]] double number(py::ssize_t date) const { return values_[varies() ? date : 0]; }
    [[nodiscard]] std::vector<double> numbers(py::ssize_t date) const {
        const auto first = values_.begin() + (varies() ? date * width_ : 0);
        return {first, first + width_};
    }

private:
    /// A subclass of the array type may hide entries behind a mask.
    static bool is_clean(const py::object& given) {
        if (!py::isinstance<Array>(given) ||
            std::string(Py_TYPE(given.ptr())->tp_name) != "numpy.ndarray") {
            return false;
        }
        const auto array = py::reinterpret_borrow<Array>(given);
        return std::none_of(array.data(), array.data() + array.size(),
                            [](double x) { return std::isnan(x); });
    }

    std::vector<double> values_;
    py::ssize_t width_ = 1;
};

/// Fills a member of one record for each date from each attribute of a Python object. It keeps a
/// single record until an attribute varies.
template <class Record>
class Records {
public:
    Records(py::handle owner, py::ssize_t dates, const py::function& convert)
        : owner_(owner), dates_(dates), convert_(convert), records_(1) {
        if (dates < 1) {
            throw InvalidInput("a problem needs at least one date");
        }
    }

    template <class Number>
    Records& read(const char* name, Number Record::* member) {
        return fill(Column(owner_, name, dates_, {}, convert_),
                    [&](const Column& column, py::ssize_t date) {
                        records_[date].*member = static_cast<Number>(column.number(date));
                    });
    }

    Records& read(const char* name, std::vector<double> Record::* member,
                  const Column::Shape& shape) {
        return fill(Column(owner_, name, dates_, shape, convert_),
                    [&](const Column& column, py::ssize_t date) {
                        records_[date].*member = column.numbers(date);
                    });
    }

    [[nodiscard]] const std::vector<Record>& one_or_each() const { return records_; }

    std::vector<Record>& each() {
        records_.resize(dates_, Record(records_.front()));
        return records_;
    }

private:
    template <class Assign>
    Records& fill(const Column& column, const Assign& assign) {
        const auto count = static_cast<py::ssize_t>((column.varies() ? each() : records_).size());
        for (py::ssize_t date = 0; date < count; ++date) {
            assign(column, date);
        }
        return *this;
    }

    py::handle owner_;
    py::ssize_t dates_;
    const py::function& convert_;
    std::vector<Record> records_;
};

}  // namespace pensionx::bindings
