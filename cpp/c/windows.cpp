// OpenMP's idle threads outlive a call, and would crash if their code were unloaded.

#ifdef _WIN32
#include <windows.h>

extern "C" BOOL WINAPI DllMain(HINSTANCE library, DWORD reason, LPVOID /*reserved*/) {
    HMODULE pinned = nullptr;
    return reason != DLL_PROCESS_ATTACH ||
           GetModuleHandleExW(
               GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS,
               reinterpret_cast<LPCWSTR>(library), &pinned);
}
#endif
