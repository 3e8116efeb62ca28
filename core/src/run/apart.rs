//! Blocking streams on threads that nothing waits for. Tokio's own `stdin` and `stdout` keep a
//! process from ending until somebody types a line, or reads the pipe.

use std::io::{self, ErrorKind, Read, Write};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::{Stream, stream};
use tokio::io::AsyncWrite;
use tokio::sync::{mpsc, oneshot};

/// What `input`, such as the standard input, holds, piece by piece. A read that blocks does not
/// keep the process from ending.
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

/// Writes to `output`, such as the standard output, in the same way. A write's error shows at the
/// next write or flush.
pub fn write_apart(mut output: impl Write + Send + 'static) -> impl AsyncWrite + Send + Unpin {
    let (pieces, waiting) = std::sync::mpsc::channel::<Piece>();
    // If no thread starts, the first write says so.
    let _ = std::thread::Builder::new().spawn(move || {
        for (piece, done) in waiting {
            let _ = done.send(output.write_all(&piece).and_then(|()| output.flush()));
        }
    });
    Writer { pieces, last: None }
}

type Piece = (Vec<u8>, oneshot::Sender<io::Result<()>>);

struct Writer {
    pieces: std::sync::mpsc::Sender<Piece>,
    last: Option<oneshot::Receiver<io::Result<()>>>,
}

impl AsyncWrite for Writer {
    fn poll_write(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        ready!(self.as_mut().poll_flush(task))?;
        let (done, last) = oneshot::channel();
        let _ = self.pieces.send((bytes.to_vec(), done));
        self.last = Some(last);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        let Some(last) = &mut self.last else { return Poll::Ready(Ok(())) };
        let written = ready!(Pin::new(last).poll(task));
        self.last = None;
        Poll::Ready(
            written.unwrap_or_else(|_| Err(io::Error::other("there is no thread to write"))),
        )
    }

    fn poll_shutdown(self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_flush(task)
    }
}
