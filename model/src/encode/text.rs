//! Appends text. Most of an output is short pieces, for which a call to `memcpy` costs more than the
//! copy: they are moved as two overlapping words.

const ONES: u64 = u64::from_le_bytes([1; 8]);

/// Flipping this bit moves `"` next to the control characters, which stay among themselves.
const FLIP: u8 = b'"' ^ b' ';

pub(super) fn quoted(text: &str) -> Vec<u8> {
    let mut json = Vec::with_capacity(text.len() + 2);
    write_string(&mut json, text);
    json
}

/// `,"key":`. Every member starts with a comma, and the first one is turned into `{`.
pub(super) enum Prefix {
    /// With padding, so that it is copied in one go.
    Short([u8; 32], u8),
    Long(Vec<u8>),
}

impl Prefix {
    pub(super) fn new(key: &str) -> Self {
        let mut text = Vec::with_capacity(key.len() + 40);
        text.push(b',');
        write_string(&mut text, key);
        text.push(b':');
        let mut padded = [0; 32];
        let Some(start) = padded.get_mut(..text.len()) else { return Self::Long(text) };
        start.copy_from_slice(&text);
        Self::Short(padded, text.len() as u8)
    }

    #[inline(always)]
    pub(super) fn write(&self, out: &mut Vec<u8>) {
        match self {
            Self::Short(padded, length) => {
                let end = out.len() + usize::from(*length);
                out.extend_from_slice(padded);
                out.truncate(end);
            }
            Self::Long(text) => out.extend_from_slice(text),
        }
    }
}

/// As a JSON string, with the escapes that `serde_json` writes.
#[inline(always)]
pub(super) fn write_string(out: &mut Vec<u8>, text: &str) {
    write_utf8(out, text.as_bytes());
}

/// [`write_string`] for the bytes of a string.
#[inline(never)]
pub(super) fn write_utf8(out: &mut Vec<u8>, bytes: &[u8]) {
    let is_written = match bytes.len() {
        4..8 => write_plain::<4, 10>(out, bytes),
        8..16 => write_plain::<8, 18>(out, bytes),
        16..=32 => write_plain::<16, 34>(out, bytes),
        _ => false,
    };
    if !is_written {
        write_any(out, bytes);
    }
}

/// For `N` to twice `N` bytes, unless one needs an escape. `ROOM` holds the most, with quotes.
#[inline(always)]
fn write_plain<const N: usize, const ROOM: usize>(out: &mut Vec<u8>, bytes: &[u8]) -> bool {
    let (Some(first), Some(last)) = (bytes.first_chunk::<N>(), bytes.last_chunk::<N>()) else {
        return false;
    };
    let ends = [*first, *last];
    let ends = ends.as_flattened();
    let in_words = || ends.as_chunks().0.iter().all(|word| specials(*word) == 0);
    let is_plain = if N < 16 { in_words() } else { is_clean(ends) };
    if !is_plain {
        return false;
    }
    let start = out.len();
    out.extend_from_slice(&[b'"'; ROOM]);
    if let Some(room) = out.last_chunk_mut::<ROOM>() {
        room[1..][..N].copy_from_slice(first);
        room[1 + bytes.len() - N..][..N].copy_from_slice(last);
    }
    out.truncate(start + bytes.len() + 2);
    true
}

#[inline(never)]
fn write_any(out: &mut Vec<u8>, bytes: &[u8]) {
    let (blocks, rest) = bytes.as_chunks::<32>();
    let last = bytes.last_chunk::<32>();
    out.push(b'"');
    if blocks.iter().all(|b| is_clean(b)) && last.map_or_else(|| is_clean(rest), |b| is_clean(b)) {
        append(out, bytes)
    } else {
        escape(out, bytes)
    }
    out.push(b'"');
}

#[inline(never)]
pub(super) fn write_integer(out: &mut Vec<u8>, value: impl itoa::Integer) {
    append(out, itoa::Buffer::new().format(value).as_bytes());
}

#[inline(always)]
pub(super) fn append(out: &mut Vec<u8>, bytes: &[u8]) {
    match bytes.len() {
        0 => {}
        length @ 1..4 => {
            let end = out.len() + length;
            out.extend_from_slice(&[bytes[0], bytes[length / 2], bytes[length - 1]]);
            out.truncate(end);
        }
        4..8 => append_ends::<4>(out, bytes),
        8..16 => append_ends::<8>(out, bytes),
        16..=32 => append_ends::<16>(out, bytes),
        _ => out.extend_from_slice(bytes),
    }
}

/// For `N` to twice `N` bytes.
#[inline(always)]
fn append_ends<const N: usize>(out: &mut Vec<u8>, bytes: &[u8]) {
    if let (Some(first), Some(last)) = (bytes.first_chunk::<N>(), bytes.last_chunk::<N>()) {
        let seam = out.len() + bytes.len() - N;
        out.extend_from_slice(first);
        out.truncate(seam);
        out.extend_from_slice(last);
    }
}

/// Without branches, so that it compiles to vector instructions.
#[inline(always)]
fn is_clean(bytes: &[u8]) -> bool {
    bytes.iter().fold(0, |any, byte| any | u8::from((byte ^ FLIP <= b' ') | (*byte == b'\\'))) == 0
}

/// Zero unless a byte is special. The lowest bit that is set is in the first such byte.
#[inline(always)]
fn specials(word: [u8; 8]) -> u64 {
    let word = u64::from_le_bytes(word);
    let below = |word: u64, bound: u8| word.wrapping_sub(ONES * u64::from(bound)) & !word;
    let flipped = |bits: u8| word ^ (ONES * u64::from(bits));
    (below(flipped(FLIP), b' ' + 1) | below(flipped(b'\\'), 1)) & (ONES << 7)
}

#[inline(never)]
fn escape(out: &mut Vec<u8>, mut rest: &[u8]) {
    while let Some(word) = rest.first_chunk() {
        let start = out.len();
        let clean = specials(*word).trailing_zeros() as usize / 8;
        out.extend_from_slice(word);
        out.truncate(start + clean);
        word.get(clean).into_iter().for_each(|special| write_byte(out, *special));
        rest = &rest[(clean + 1).min(8)..];
    }
    rest.iter().for_each(|byte| write_byte(out, *byte));
}

#[inline(always)]
fn write_byte(out: &mut Vec<u8>, byte: u8) {
    let letter = match byte {
        b'"' | b'\\' => byte,
        b'\n' => b'n',
        b'\t' => b't',
        b'\r' => b'r',
        0x08 => b'b',
        0x0C => b'f',
        ..b' ' => {
            let hex = |digit: u8| b"0123456789abcdef"[usize::from(digit & 15)];
            return out.extend_from_slice(&[b'\\', b'u', b'0', b'0', hex(byte >> 4), hex(byte)]);
        }
        _ => return out.push(byte),
    };
    out.extend_from_slice(&[b'\\', letter]);
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_writes_what_serde_json_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..50_000 {
            let rarity = rng.u8(1..60);
            let mut letter = |_| match rng.u8(..rarity) {
                0 => rng.char('\0'..'\u{a3}'),
                1 => ['"', '\\', '\n', '!', '#', ']', 'ܢ', '🙂'][rng.usize(..8)],
                _ => rng.alphanumeric(),
            };
            let text: String = (0..usize::from(rarity) * 7 % 71).map(&mut letter).collect();
            for text in [&*text, &text[..text.floor_char_boundary(rng.usize(..=text.len()))]] {
                assert_eq!(super::quoted(text), serde_json::to_vec(text).unwrap(), "{text:?}");
                let mut member = b"[".to_vec();
                super::Prefix::new(text).write(&mut member);
                assert_eq!(member, [b"[,", &*super::quoted(text), b":"].concat(), "{text:?}");
            }
        }
    }
}
