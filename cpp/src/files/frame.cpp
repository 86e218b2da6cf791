#include "files/frame.hpp"

#include <array>
#include <utility>

#include "files/bytes.hpp"

namespace pensionx::detail {

namespace {

constexpr std::uint64_t max_file_size = 4'000'000'000;

constexpr std::array<std::uint32_t, 256> remainders() {
    std::array<std::uint32_t, 256> table{};
    for (std::uint32_t byte = 0; byte < table.size(); ++byte) {
        std::uint32_t remainder = byte;
        for (int bit = 0; bit < 8; ++bit) {
            remainder = (remainder >> 1) ^ ((remainder & 1) != 0 ? 0xedb88320U : 0);
        }
        table[byte] = remainder;
    }
    return table;
}

/// The CRC-32 of zlib, PNG and ZIP.
std::uint32_t checksum(std::string_view bytes) {
    static constexpr std::array<std::uint32_t, 256> table = remainders();
    std::uint32_t remainder = 0xffffffffU;
    for (const char byte : bytes) {
        remainder =
            table[(remainder ^ static_cast<unsigned char>(byte)) & 0xffU] ^ (remainder >> 8);
    }
    return ~remainder;
}

}  // namespace

std::string frame(const FileKind& kind, std::string_view body, int format) {
    const std::uint64_t size = header_size + body.size() + checksum_size;
    require(size <= max_file_size, "the ", kind.name, " takes ", size,
            " bytes, and a file holds at most ", max_file_size,
            ". Solve with fewer points or steps.");
    ByteWriter file;
    file.bytes.reserve(size);
    file.bytes += kind.signature;
    file.integer(format, 4);
    file.integer(size);
    file.bytes += body;
    file.integer(checksum(file.bytes), checksum_size);
    return std::move(file.bytes);
}

void check_header(const FileKind& kind, std::string_view start, std::uint64_t size) {
    const std::string_view signature = kind.signature;
    require(size > 0, "is empty. Save the ", kind.name, " again.");
    require(start.substr(0, signature.size()) == signature.substr(0, start.size()),
            "is not a pensionx ", kind.name, " file. Write one with ", kind.writers, ".");
    require(size >= header_size + checksum_size && start.size() >= header_size,
            "is truncated: it has only ", size, " bytes. Copy or save it again.");
    ByteReader header(start.substr(signature.size()));
    const std::uint64_t format = header.integer(4);
    const std::uint64_t stated = header.integer();
    require(format <= static_cast<std::uint64_t>(kind.newest_format), "has format ", format,
            ", which is newer than the format ", kind.newest_format, " of pensionx ", version(),
            ". Upgrade pensionx.");
    require(format > 0 && stated <= max_file_size,
            "is corrupt: its header is damaged. Copy or save it again.");
    require(size == stated, size < stated ? "is truncated" : "is corrupt", ": it has ", size,
            " bytes, and should have ", stated, ". Copy or save it again.");
}

std::string_view unframe(const FileKind& kind, std::string_view bytes) {
    check_header(kind, bytes, bytes.size());
    const std::string_view covered = bytes.substr(0, bytes.size() - checksum_size);
    require(ByteReader(bytes.substr(covered.size())).integer(checksum_size) == checksum(covered),
            "is corrupt: its checksum does not match. Copy or save it again.");
    return covered.substr(header_size);
}

}  // namespace pensionx::detail
