#[test]
fn the_readme_shows_the_whole_example() {
    assert!(
        include_str!("../../README.md").contains(include_str!("../../examples/hello/src/main.rs"))
    );
}
