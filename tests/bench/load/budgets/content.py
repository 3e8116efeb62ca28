"""What the blog's tables hold, as SQL for both databases and as the values that answers must have."""

import base64
import hashlib

USERS = 100
POSTS = 100_000
BODY_BYTES = 100_000
# The first post has a long body too, and all of the first 100 comments.
LONG_POSTS = range(POSTS - 699, POSTS + 1)
# A private post with a long body, and its author's session.
SECRET_POST = 50_007
SECRET = "code 4"
TOKEN = "the-session-of-the-secret-post's-author"


def author_of(post: int) -> int:
    return (post - 1) % USERS + 1


def is_public(post: int) -> bool:
    return post % 11 != SECRET_POST % 11 or post == 1 or post in LONG_POSTS


def public_posts_of(user: int) -> list[int]:
    return [post for post in range(user, POSTS + 1, USERS) if is_public(post)]


def long_body(post: int) -> str:
    """One letter over and over, which is the worst text for a search, and then the post's id."""
    return "a" * (BODY_BYTES - 7) + str(1_000_000 + post)


def statements(created_at: str) -> str:
    """`created_at` is the database's expression for a time that is `i` minutes after 1970."""
    token_hash = base64.urlsafe_b64encode(hashlib.sha256(TOKEN.encode()).digest()).decode().rstrip("=")
    letters = "a" * (BODY_BYTES - 7)
    is_long = f"i = 1 OR i >= {LONG_POSTS.start}"
    numbers = f"WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {POSTS})"
    return f"""
        {numbers} INSERT INTO users (name, email, login)
        SELECT 'User ' || i, i || '@example.org', i || '@example.org' FROM n WHERE i <= {USERS};

        {numbers} INSERT INTO posts (title, body, visibility, created_at, author_id) SELECT
            'Post ' || i,
            CASE WHEN {is_long} THEN '{letters}' || (1000000 + i)
                WHEN i = {SECRET_POST} THEN '{SECRET} {letters}'
                ELSE 'The text of post ' || i || ', which is about as long as a sentence or two usually are.' END,
            CASE WHEN i % 11 <> {SECRET_POST % 11} OR {is_long} THEN 'PUBLIC' ELSE 'PRIVATE' END,
            {created_at},
            (i - 1) % {USERS} + 1
        FROM n;

        {numbers} INSERT INTO comments (text, author_id, post_id)
        SELECT 'Comment ' || i, (i - 1) % {USERS} + 1, CASE WHEN i <= 100 THEN 1 ELSE i * 7 % {POSTS} + 2 END
        FROM n WHERE i <= 10000;

        INSERT INTO sessions VALUES ('{token_hash}', {author_of(SECRET_POST)}, 99999999999);
    """
