fn main() -> std::process::ExitCode {
    halocline::main()
}
