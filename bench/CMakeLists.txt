# The benchmark's programs. They use libc alone, so this folder also builds by itself.
cmake_minimum_required(VERSION 3.16)
project(redoubt_bench C)
find_package(Threads REQUIRED)

add_compile_definitions(_GNU_SOURCE)
# The compiler may otherwise delete a malloc and free pair, or the stores before a free.
add_compile_options(-O2 -Wall -Wextra -fno-builtin-malloc -fno-builtin-realloc -fno-builtin-free)

add_executable(bench_measure measure.c)
add_executable(bench_pairs pairs.c)
target_compile_options(bench_pairs PRIVATE -fno-builtin)
add_library(bench_stopped_clock MODULE stopped_clock.c)
add_executable(bench_workloads
  workloads/main.c workloads/probes.c workloads/serial.c workloads/threaded.c)
target_link_libraries(bench_workloads PRIVATE Threads::Threads ${CMAKE_DL_LIBS})

add_executable(bench_habits
  ../tests/habits/main.c ../tests/habits/buffers.c ../tests/habits/memory.c
  ../tests/habits/pauses.c ../tests/habits/process.c)
target_link_libraries(bench_habits PRIVATE Threads::Threads)

add_executable(bench_habit cliffs/habit.c)
target_compile_options(bench_habit PRIVATE -fno-builtin)
target_link_libraries(bench_habit PRIVATE Threads::Threads)
foreach(purges 0 1)
  add_library(bench_floor_${purges} MODULE cliffs/floor.c)
  target_compile_definitions(bench_floor_${purges} PRIVATE PURGES=${purges})
endforeach()

# Its bugs are deliberate, so the warnings are off.
add_executable(bench_scenarios ../tests/misuse/scenarios.c)
target_compile_options(bench_scenarios PRIVATE -O1 -w -fno-builtin -U_FORTIFY_SOURCE)
target_link_libraries(bench_scenarios PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
