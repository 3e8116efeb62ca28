use blog_api::{Comment, Post, User, Visibility};
use rietveld::Policies;

/// Every rule on who may read what. For a guest `me` is `None`, which no condition matches.
pub(crate) fn policies(me: Option<i64>) -> Policies {
    let readable =
        Post::VISIBILITY.equals(Visibility::Public).or(Post::AUTHOR.is(User::ID.equals(me)));
    let mut rules = Policies::new();
    rules.on::<User>().allow_all().except(User::EMAIL);
    rules.on::<User>().allow_all().when(User::ID.equals(me));
    rules.on::<Post>().allow_all().when(readable.clone());
    rules.on::<Comment>().allow_all().when(Comment::POST.is(readable));
    rules
}
