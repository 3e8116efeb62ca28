//! Grows the buffers of large answers so that their memory goes back to the system.
//!
//! glibc keeps a freed block in the arena of the thread that made it, unless the block has a mapping of
//! its own. Answers are written on many threads, so each would keep the room of its largest. A block of
//! 32 MiB or more gets a mapping, and keeps it when it is shrunk or grown. With another allocator, this
//! costs one more reallocation.

/// A request whose answers come to fewer bytes leaves its buffers to the allocator.
pub(crate) const LARGE: usize = 2 << 20;

/// The most that glibc's threshold for a mapping rises to.
const ALWAYS_MAPPED: usize = 32 << 20;

/// Spare room, for the punctuation around an answer.
const SLACK: usize = 4096;

/// A `Vec<u8>` or a `String`.
pub(crate) trait LargeBuffer {
    /// Moves it into a mapping of its own, if there is memory for that.
    fn remap(&mut self);

    /// Makes room for `more` bytes. Left alone it would double, and take up to twice the budget.
    fn grow_modestly(&mut self, more: usize);
}

macro_rules! large_buffers {
    ($($ty:ty),*) => {$(
        impl LargeBuffer for $ty {
            fn remap(&mut self) {
                if self.try_reserve_exact(ALWAYS_MAPPED).is_ok() {
                    self.shrink_to(self.len() + SLACK);
                }
            }

            fn grow_modestly(&mut self, more: usize) {
                if self.capacity() - self.len() < more + self.len() / 32 {
                    self.reserve_exact(more + SLACK + self.len() / 16);
                }
            }
        }
    )*};
}

large_buffers!(Vec<u8>, String);

/// Adds an answer to a response, and frees it. A large answer is never held twice, so a response that is
/// joined in this way takes little more memory than its parts did.
pub fn append_answer(response: &mut Vec<u8>, mut answer: Vec<u8>) {
    if response.len() + answer.len() > LARGE {
        if answer.len() > response.len().max(LARGE) {
            answer.reserve_exact(response.len() + SLACK);
            answer.splice(..0, response.drain(..));
            *response = answer;
            return;
        }
        if response.len() <= LARGE {
            response.remap();
        }
        response.grow_modestly(answer.len() + SLACK);
    }
    response.extend_from_slice(&answer);
}
