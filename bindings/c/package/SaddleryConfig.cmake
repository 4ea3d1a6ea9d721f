# Defines Saddlery::saddlery, Saddlery::static and, where Fortran is enabled, Saddlery::fortran.
# The project must enable C.
include(CMakeFindDependencyMacro)
find_dependency(MPI)
find_dependency(Threads)
get_filename_component(_saddlery "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)

if(NOT TARGET Saddlery::saddlery)
  add_library(Saddlery::saddlery SHARED IMPORTED)
  set_target_properties(Saddlery::saddlery PROPERTIES
    IMPORTED_LOCATION "${_saddlery}/lib/@SHARED@"
    INTERFACE_INCLUDE_DIRECTORIES "${_saddlery}/include"
    INTERFACE_LINK_LIBRARIES "MPI::MPI_C;$<TARGET_NAME_IF_EXISTS:MPI::MPI_CXX>")

  add_library(Saddlery::static STATIC IMPORTED)
  set_target_properties(Saddlery::static PROPERTIES
    IMPORTED_LOCATION "${_saddlery}/lib/libsaddlery.a"
    INTERFACE_INCLUDE_DIRECTORIES "${_saddlery}/include"
    INTERFACE_LINK_LIBRARIES "MPI::MPI_C;$<TARGET_NAME_IF_EXISTS:MPI::MPI_CXX>;Threads::Threads;m;${CMAKE_DL_LIBS}")
endif()

# A compiled module suits only one compiler, so each project compiles its own.
if(TARGET MPI::MPI_Fortran AND NOT TARGET saddlery_fortran)
  add_library(saddlery_fortran STATIC EXCLUDE_FROM_ALL "${_saddlery}/share/saddlery/saddlery.f90")
  set_target_properties(saddlery_fortran PROPERTIES Fortran_MODULE_DIRECTORY "${CMAKE_BINARY_DIR}/saddlery")
  target_include_directories(saddlery_fortran INTERFACE "${CMAKE_BINARY_DIR}/saddlery")
  target_link_libraries(saddlery_fortran PUBLIC Saddlery::saddlery MPI::MPI_Fortran)
  add_library(Saddlery::fortran ALIAS saddlery_fortran)
endif()
unset(_saddlery)
