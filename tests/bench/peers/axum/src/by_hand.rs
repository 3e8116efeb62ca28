//! What Rietveld's servers leave to policies: rows are filtered and fields masked here, with no clone.

use data::ordinary::{Member, TEAM};
use data::{Comment, EDITOR_OF, Post};
use serde::Serialize;

#[derive(Serialize)]
pub struct VisibleMember<'a> {
    id: i32,
    name: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    email: Option<&'a str>,
    team: &'a str,
    role: &'a str,
    active: bool,
}

pub fn members(all: &[Member]) -> Vec<VisibleMember<'_>> {
    let visible = all.iter().filter(|member| member.team == TEAM);
    visible
        .map(|member| VisibleMember {
            id: member.id,
            name: &member.name,
            email: (member.role == "guest").then_some(&member.email),
            team: &member.team,
            role: &member.role,
            active: member.active,
        })
        .collect()
}

#[derive(Serialize)]
struct VisibleAuthor<'a> {
    id: i32,
    name: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    email: Option<&'a str>,
}

#[derive(Serialize)]
pub struct VisiblePost<'a> {
    id: i32,
    title: &'a str,
    body: &'a str,
    views: i32,
    published: bool,
    tags: &'a [String],
    author: VisibleAuthor<'a>,
    comments: &'a [Comment],
}

pub fn posts(all: &[Post]) -> Vec<VisiblePost<'_>> {
    let visible = all.iter().filter(|post| post.published || post.author.id <= EDITOR_OF);
    visible
        .map(|post| VisiblePost {
            id: post.id,
            title: &post.title,
            body: &post.body,
            views: post.views,
            published: post.published,
            tags: &post.tags,
            author: VisibleAuthor {
                id: post.author.id,
                name: &post.author.name,
                email: (post.author.id <= EDITOR_OF).then_some(&post.author.email),
            },
            comments: &post.comments,
        })
        .collect()
}
