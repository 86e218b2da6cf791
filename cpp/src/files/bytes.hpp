#pragma once

// Little-endian numbers in a string, on a processor of either byte order.

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "require.hpp"

namespace pensionx::detail {

class ByteWriter {
public:
    void integer(std::uint64_t value, int size = 8) {
        for (int i = 0; i < size; ++i) {
            bytes.push_back(static_cast<char>(value >> (8 * i)));
        }
    }

    void number(double value) {
        std::uint64_t bits = 0;
        std::memcpy(&bits, &value, sizeof bits);
        integer(bits);
    }

    /// A count, and then that many doubles.
    void array(const std::vector<double>& values) {
        integer(values.size());
        for (const double value : values) {
            number(value);
        }
    }

    /// A name of four letters, a length, and that many bytes.
    void section(std::string_view name, std::string_view content) {
        bytes += name;
        integer(content.size());
        bytes += content;
    }

    std::string bytes;
};

/// Every length is checked against the bytes that remain before anything is allocated for it.
class ByteReader {
public:
    explicit ByteReader(std::string_view bytes) : rest_(bytes) {}

    [[nodiscard]] bool done() const { return rest_.empty(); }

    std::string_view take(std::uint64_t count, std::size_t size = 1) {
        require(count <= rest_.size() / size, "a part of it is longer than what holds it");
        const std::string_view taken = rest_.substr(0, count * size);
        rest_.remove_prefix(taken.size());
        return taken;
    }

    std::uint64_t integer(int size = 8) { return from_bytes(&take(size).front(), size); }

    double number() { return number_at(&take(sizeof(double)).front()); }

    std::vector<double> array() {
        const std::string_view bytes = take(integer(), sizeof(double));
        std::vector<double> values(bytes.size() / sizeof(double));
        for (std::size_t i = 0; i < values.size(); ++i) {
            values[i] = number_at(&bytes[i * sizeof(double)]);
        }
        return values;
    }

private:
    static double number_at(const char* bytes) {
        const std::uint64_t bits = from_bytes(bytes, sizeof(double));
        double value = 0;
        std::memcpy(&value, &bits, sizeof bits);
        return value;
    }

    static std::uint64_t from_bytes(const char* bytes, int size) {
        std::uint64_t value = 0;
        for (int i = 0; i < size; ++i) {
            value |= std::uint64_t{static_cast<unsigned char>(bytes[i])} << (8 * i);
        }
        return value;
    }

    std::string_view rest_;
};

/// Counts and flags are stored as doubles.
template <class Field>
Field as_field(double stored) {
    require(std::is_integral_v<Field> ? std::abs(stored) <= 1e9 : !std::isnan(stored),
            "a field is ", stored);
    return static_cast<Field>(stored);
}

}  // namespace pensionx::detail
