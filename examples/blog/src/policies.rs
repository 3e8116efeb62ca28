use blog_api::{Comment, Post, User, Visibility};
use rietveld::Policies;

/// Every rule on who may read and write what. For a guest `me` is `None`, which no condition matches.
pub(crate) fn policies(me: Option<i64>) -> Policies {
    let mine = Post::AUTHOR.is(User::ID.equals(me));
    let readable = Post::VISIBILITY.equals(Visibility::Public).or(mine.clone());
    let mut rules = Policies::new();

    rules.on::<User>().allow_all().except(User::EMAIL);
    rules.on::<User>().allow_all().when(User::ID.equals(me));
    rules.on::<User>().create((User::NAME, User::EMAIL));

    let content = (Post::TITLE, Post::BODY, Post::VISIBILITY);
    rules.on::<Post>().allow_all().when(readable.clone());
    rules.on::<Post>().create(content).set(Post::AUTHOR, me);
    rules.on::<Post>().update(content).when(mine.clone());
    rules.on::<Post>().delete().when(mine);

    rules.on::<Comment>().allow_all().when(Comment::POST.is(readable));
    rules.on::<Comment>().create((Comment::TEXT, Comment::POST)).set(Comment::AUTHOR, me);
    rules
}
