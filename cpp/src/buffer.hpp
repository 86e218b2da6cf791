#pragma once

#include <cstddef>
#include <new>
#include <vector>

namespace pensionx::detail {

/// Aligns to cache lines, so that a table's rows do not straddle them, and leaves new entries
/// unwritten.
template <class T>
class BufferAllocator {
public:
    using value_type = T;

    BufferAllocator() = default;
    template <class U>
    explicit BufferAllocator(const BufferAllocator<U>& /*other*/) {}

    T* allocate(std::size_t count) {
        return static_cast<T*>(::operator new(count * sizeof(T), line));
    }
    void deallocate(T* memory, std::size_t /*count*/) { ::operator delete(memory, line); }

    void construct(T* /*entry*/) {}
    void construct(T* entry, const T& value) { *entry = value; }

    bool operator==(const BufferAllocator& /*other*/) const { return true; }
    bool operator!=(const BufferAllocator& /*other*/) const { return false; }

private:
    static constexpr std::align_val_t line{64};
};

/// A vector of numbers for the kernels. `resize` does not clear it.
template <class T>
using Buffer = std::vector<T, BufferAllocator<T>>;

}  // namespace pensionx::detail
