#[test]
fn the_readme_shows_the_whole_example() {
    assert!(
        include_str!("../../README.md").contains(include_str!("../../examples/hello/src/main.rs"))
    );
}

#[test]
fn the_custom_runtime_has_fewer_than_sixty_lines_with_its_test() {
    let example = include_str!("../../docs/runtimes.md").split("```").nth(1).unwrap();
    assert!(example.contains("impl Runtime") && example.lines().count() < 60);
}

#[test]
fn the_tutorials_blocks_are_its_whole_example() {
    let blocks = include_str!("../../docs/tutorial.md")
        .split("```")
        .filter_map(|block| block.strip_prefix("rust\n"));
    assert_eq!(
        blocks.collect::<Vec<_>>().join("\n"),
        include_str!("../../examples/shop/src/main.rs")
    );
}
