#[test]
fn the_readme_shows_the_whole_example() {
    assert!(
        include_str!("../../README.md").contains(include_str!("../../examples/hello/src/main.rs"))
    );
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
