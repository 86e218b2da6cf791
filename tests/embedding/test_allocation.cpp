#include <atomic>
#include <cstdlib>
#include <new>
#include <string>
#include <vector>

#include "check.hpp"
#include "fuzz_reader.hpp"
#include "pensionx/pensionx.h"
#include "samples.hpp"

namespace {

std::atomic<std::size_t> allocated{0};

#ifdef _WIN32
void* allocate(std::size_t alignment, std::size_t size) { return _aligned_malloc(size, alignment); }
void release(void* memory) { _aligned_free(memory); }
#else
void* allocate(std::size_t alignment, std::size_t size) {
    return std::aligned_alloc(alignment, size);
}
void release(void* memory) { std::free(memory); }
#endif

void* counted(std::size_t size, std::size_t alignment) {
    allocated += size + 1;
    if (void* memory = allocate(alignment, (size / alignment + 1) * alignment)) {
        return memory;
    }
    throw std::bad_alloc();
}

}  // namespace

void* operator new(std::size_t size) { return counted(size, alignof(std::max_align_t)); }
void* operator new(std::size_t size, std::align_val_t line) {
    return counted(size, static_cast<std::size_t>(line));
}
void operator delete(void* memory) noexcept { release(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept { release(memory); }
void operator delete(void* memory, std::align_val_t /*line*/) noexcept { release(memory); }

TEST(c_allocates_nothing_while_deciding) {
    const std::string bytes = pensionx::encode_policy(sample_policy(20, 50));
    std::vector<double> funds(1000, 90);
    funds[0] = 0;
    std::vector<double> out(5000);
    const std::size_t at_start = allocated;
    pensionx_policy* policy = nullptr;
    pensionx_policy_from_bytes(bytes.data(), bytes.size(), &policy, nullptr, 0);
    const std::size_t loaded = allocated;
    CHECK(loaded > at_start);
    for (int date = 0; date < 20; ++date) {
        CHECK(pensionx_policy_decide(policy, date * 0.5, funds.data(), 1000, out.data(), &out[1000],
                                     &out[3000], nullptr, 0) == PENSIONX_OK);
    }
    CHECK(allocated == loaded);
    pensionx_policy_free(policy);
}

TEST(no_length_in_a_file_causes_a_large_allocation) {
    const std::string whole = pensionx::encode_policy(sample_policy(1, 2));
    for (std::size_t i = 0; i < whole.size(); ++i) {
        std::string changed = whole;
        changed[i] = '\x7f';
        const std::size_t before = allocated;
        exercise_reader(changed);
        CHECK(allocated - before < 200'000);
    }
}
