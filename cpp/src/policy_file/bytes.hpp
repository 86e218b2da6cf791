#pragma once

// Little-endian numbers in a string, on a processor of either byte order.

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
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

    /// A count, and then that many doubles.
    void array(const std::vector<double>& values) {
        integer(values.size());
        for (const double value : values) {
            std::uint64_t bits = 0;
            std::memcpy(&bits, &value, sizeof bits);
            integer(bits);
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

    std::vector<double> array() {
        const std::string_view bytes = take(integer(), sizeof(double));
        std::vector<double> values(bytes.size() / sizeof(double));
        for (std::size_t i = 0; i < values.size(); ++i) {
            const std::uint64_t bits = from_bytes(&bytes[i * sizeof bits], sizeof bits);
            std::memcpy(&values[i], &bits, sizeof bits);
        }
        return values;
    }

private:
    static std::uint64_t from_bytes(const char* bytes, int size) {
        std::uint64_t value = 0;
        for (int i = 0; i < size; ++i) {
            value |= std::uint64_t{static_cast<unsigned char>(bytes[i])} << (8 * i);
        }
        return value;
    }

    std::string_view rest_;
};

}  // namespace pensionx::detail
