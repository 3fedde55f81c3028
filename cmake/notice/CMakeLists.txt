# A folder of its own, so that this comes after the native modules are installed.
install(CODE "execute_process(COMMAND \"${Python_EXECUTABLE}\"
    \"${CMAKE_CURRENT_SOURCE_DIR}/install_notice.py\" \"${PROJECT_SOURCE_DIR}/python\")")
