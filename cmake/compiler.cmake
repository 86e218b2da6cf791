if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang|IntelLLVM")
  message(FATAL_ERROR "pensionx needs GCC or Clang for their vector extensions. On Windows, use MinGW "
                      "or clang-cl (cmake -T ClangCL).")
endif()

# Gives a target options in GCC's spelling. clang-cl ignores those unless they are passed through.
function(pensionx_options target)
  set(options ${ARGN})
  if(MSVC)
    list(TRANSFORM options REPLACE "^-" "/clang:-")
  endif()
  target_compile_options(${target} PRIVATE ${options})
endfunction()

if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # On AArch64 it otherwise notes, at length, how compilers before GCC 10 passed pairs.
  add_compile_options(-Wno-psabi)
endif()
if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC takes the stack of Windows to be aligned for AVX, which it is not.
  add_compile_options(-Wa,-muse-unaligned-vector-move)
  # So that the library needs no other beside it.
  add_link_options(-static)
endif()
