# Eigen comes from the cmeel-eigen wheel where a Python has it, and from the system otherwise.
if(NOT Python_EXECUTABLE)
  find_package(Python QUIET COMPONENTS Interpreter)
endif()
if(Python_EXECUTABLE)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "from importlib.metadata import distribution as d; print(d('cmeel-eigen').locate_file('cmeel.prefix'))"
    OUTPUT_VARIABLE eigen_wheel_prefix
    OUTPUT_STRIP_TRAILING_WHITESPACE
    ERROR_QUIET)
endif()
find_package(Eigen3 3.4...5 REQUIRED NO_MODULE HINTS "${eigen_wheel_prefix}")
