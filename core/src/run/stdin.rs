use std::io::{self, ErrorKind, Read};

use bytes::Bytes;
use futures_util::{Stream, stream};
use tokio::sync::mpsc;

/// What `input`, such as the standard input, holds, piece by piece.
///
/// It is read on a thread that nothing waits for. Tokio's own `stdin` keeps a process from ending
/// until somebody types a line.
pub fn read_apart(
    mut input: impl Read + Send + 'static,
) -> io::Result<impl Stream<Item = io::Result<Bytes>> + Send + Unpin> {
    let (sender, mut pieces) = mpsc::channel(1);
    std::thread::Builder::new().spawn(move || {
        let mut buffer = vec![0; 64 << 10];
        loop {
            let piece = match input.read(&mut buffer) {
                Ok(0) => return,
                Err(cause) if cause.kind() == ErrorKind::Interrupted => continue,
                read => read.map(|length| Bytes::copy_from_slice(&buffer[..length])),
            };
            let is_last = piece.is_err();
            if sender.blocking_send(piece).is_err() || is_last {
                return;
            }
        }
    })?;
    Ok(stream::poll_fn(move |task| pieces.poll_recv(task)))
}
