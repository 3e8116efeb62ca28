#[test]
fn each_mistake_is_one_readable_error_at_the_users_line() {
    trybuild::TestCases::new().compile_fail("compile_fail/*.rs");
}
