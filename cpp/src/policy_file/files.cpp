#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <memory>
#include <random>
#include <system_error>

#include "pensionx/policy_file.hpp"
#include "policy_file/frame.hpp"
#include "require.hpp"

namespace pensionx {

namespace {

struct Close {
    void operator()(std::FILE* file) const { static_cast<void>(std::fclose(file)); }
};
using File = std::unique_ptr<std::FILE, Close>;

/// Throws with the system's own reason, unless the call before it went well.
void require_done(bool done, const std::string& path, const char* action) {
    if (!done) {
        const std::string reason = std::generic_category().message(errno);
        throw FileError(detail::message(path, ": cannot be ", action, " (", reason, ")."));
    }
}

/// A pipe or a device could block for ever, or be replaced.
void require_plain(const std::string& path, const char* action) {
    detail::require(path.find('\0') == std::string::npos, "a path cannot hold a null character");
    struct stat status{};
    if (stat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode)) {
        throw FileError(
            detail::message(path, ": cannot be ", action, " (it is not a plain file)."));
    }
}

/// The header comes first, so that a large file of another kind is never held in memory.
std::string read_policy_bytes(const std::string& path) {
    require_plain(path, "read");
    const File file(std::fopen(path.c_str(), "rb"));
    struct stat status{};
    require_done(file != nullptr && fstat(fileno(file.get()), &status) == 0, path, "read");
    std::string bytes;
    const auto read_up_to = [&](std::size_t size) {
        const std::size_t held = bytes.size();
        bytes.resize(size);
        bytes.resize(held + std::fread(bytes.data() + held, 1, size - held, file.get()));
        require_done(std::ferror(file.get()) == 0, path, "read");
    };
    read_up_to(detail::header_size);
    detail::check_header(bytes, status.st_size);
    read_up_to(status.st_size);
    return bytes;
}

}  // namespace

void save_policy(const MoneyPolicy& policy, const std::string& path) {
    require_plain(path, "written");
    const std::string bytes = encode_policy(policy);
    const std::string folder = path.substr(0, path.rfind('/') + 1);
    const std::string draft = detail::message(folder, ".policy.", std::random_device()(), ".tmp");
    const File file(std::fopen(draft.c_str(), "wbx"));
    require_done(file != nullptr, path, "written");
    try {
        require_done(std::fwrite(bytes.data(), 1, bytes.size(), file.get()) == bytes.size() &&
                         std::fflush(file.get()) == 0 && fsync(fileno(file.get())) == 0 &&
                         std::rename(draft.c_str(), path.c_str()) == 0,
                     path, "written");
    } catch (...) {
        static_cast<void>(std::remove(draft.c_str()));
        throw;
    }
}

MoneyPolicy load_policy(const std::string& path) {
    try {
        return decode_policy(read_policy_bytes(path));
    } catch (const FileError&) {
        throw;
    } catch (const InvalidInput& error) {
        throw InvalidInput(path + ": " + error.what());
    }
}

}  // namespace pensionx
