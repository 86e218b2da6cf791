#include "files/disk.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <random>
#include <system_error>

#ifdef _WIN32
#include <io.h>
#else
#include <unistd.h>
#endif

#include "require.hpp"

namespace pensionx::detail {

namespace {

namespace fs = std::filesystem;

struct Close {
    void operator()(std::FILE* file) const { static_cast<void>(std::fclose(file)); }
};
using File = std::unique_ptr<std::FILE, Close>;

#ifdef _WIN32

File open_to_read(const fs::path& path) { return File(_wfopen(path.c_str(), L"rb")); }

std::int64_t size_of(std::FILE* file) { return _filelengthi64(_fileno(file)); }

/// A new file, which takes its permissions from its folder.
File create_draft(const fs::path& draft, const fs::path& /*target*/) {
    const int descriptor =
        _wopen(draft.c_str(), _O_WRONLY | _O_CREAT | _O_EXCL | _O_BINARY | _O_NOINHERIT,
               _S_IREAD | _S_IWRITE);
    return File(descriptor < 0 ? nullptr : _fdopen(descriptor, "wb"));
}

bool sync_file(std::FILE* file) { return _commit(_fileno(file)) == 0; }

void sync_folder(const fs::path& /*folder*/) {}

#else

File open_to_read(const fs::path& path) { return File(std::fopen(path.c_str(), "rb")); }

std::int64_t size_of(std::FILE* file) {
    struct stat status{};
    return fstat(fileno(file), &status) == 0 ? status.st_size : -1;
}

/// A new file with the owner and the permissions of the one that it will replace, if there is one.
File create_draft(const fs::path& draft, const fs::path& target) {
    struct stat old{};
    const bool replaces = stat(target.c_str(), &old) == 0;
    const int descriptor =
        open(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, replaces ? 0600 : 0666);
    if (descriptor < 0) {
        return nullptr;
    }
    if (replaces) {
        // Only root can give a file away, and some file systems have no permissions.
        [[maybe_unused]] const bool owned =
            fchown(descriptor, old.st_uid, old.st_gid) == 0 ||
            fchown(descriptor, static_cast<uid_t>(-1), old.st_gid) == 0;
        fchmod(descriptor, old.st_mode & 0777);
    }
    return File(fdopen(descriptor, "wb"));
}

bool sync_file(std::FILE* file) { return fsync(fileno(file)) == 0; }

/// Makes a renaming survive a power cut, where the file system can.
void sync_folder(const fs::path& folder) {
    const int descriptor = open(folder.empty() ? "." : folder.c_str(), O_RDONLY | O_CLOEXEC);
    if (descriptor >= 0) {
        fsync(descriptor);
        close(descriptor);
    }
}

#endif

/// Throws with the system's own reason, unless the call before it went well.
void require_done(bool done) {
    if (!done) {
        throw std::system_error(errno, std::generic_category());
    }
}

/// What `work` does with a path, unless that is a pipe or a device, which could block for ever or
/// be replaced.
template <class Work>
auto with_path(const std::string& path, const char* action, const Work& work) {
    require(path.find('\0') == std::string::npos, "a path cannot hold a null character");
    std::string reason = "it is not a plain file";
    try {
        const fs::path native = fs::u8path(path);
        std::error_code unknown;
        if (const auto status = fs::status(native, unknown);
            !fs::exists(status) || fs::is_regular_file(status)) {
            return work(native);
        }
    } catch (const std::system_error& error) {
        reason = error.code() == std::errc::illegal_byte_sequence ? "its name is not UTF-8"
                 : error.code() == std::errc::too_many_symbolic_link_levels
                     ? "its links go round in a circle"
                     : error.code().message();
    }
    throw FileError(message(path, ": cannot be ", action, " (", reason, ")."));
}

/// The file that a chain of links ends at. It need not exist.
fs::path follow_links(fs::path path) {
    constexpr int most_links = 40;
    for (int links = 0; links < most_links; ++links) {
        std::error_code unknown;
        if (!fs::is_symlink(path, unknown)) {
            return path;
        }
        path = path.parent_path() / fs::read_symlink(path);
    }
    throw std::system_error(std::make_error_code(std::errc::too_many_symbolic_link_levels));
}

void replace_file(const fs::path& target, std::string_view bytes) {
    const fs::path draft =
        target.parent_path() / message(".pensionx.", std::random_device()(), ".tmp");
    File file = create_draft(draft, target);
    require_done(file != nullptr);
    try {
        require_done(std::fwrite(bytes.data(), 1, bytes.size(), file.get()) == bytes.size() &&
                     std::fflush(file.get()) == 0 && sync_file(file.get()));
        // Windows can neither rename nor remove a file that is open.
        require_done(std::fclose(file.release()) == 0);
        fs::rename(draft, target);
    } catch (...) {
        file.reset();
        std::error_code ignored;
        fs::remove(draft, ignored);
        throw;
    }
    sync_folder(target.parent_path());
}

}  // namespace

std::string read_file(const FileKind& kind, const std::string& path) {
    return with_path(path, "read", [&](const fs::path& native) {
        const File file = open_to_read(native);
        require_done(file != nullptr);
        std::string bytes;
        const auto read_up_to = [&](std::size_t size) {
            const std::size_t held = bytes.size();
            bytes.resize(size);
            bytes.resize(held + std::fread(bytes.data() + held, 1, size - held, file.get()));
            require_done(std::ferror(file.get()) == 0);
        };
        const std::int64_t size = size_of(file.get());
        require_done(size >= 0);
        read_up_to(header_size);
        check_header(kind, bytes, size);
        read_up_to(size);
        return bytes;
    });
}

void write_file(const std::string& path, std::string_view bytes) {
    with_path(path, "written",
              [&](const fs::path& native) { replace_file(follow_links(native), bytes); });
}

}  // namespace pensionx::detail
