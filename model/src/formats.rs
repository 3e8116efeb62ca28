//! Strings in common formats, as types for the fields of inputs, outputs and entities.
//!
//! Each type is behind the feature that it names. It holds its text as it was written, compares as that text, and
//! can only be made from valid text: with `parse`, `TryFrom<String>` or serde.

use std::fmt;

use crate::schema::ready_formats::ReadyFormat;

/// The error of parsing text that is not in a type's format. Its message does not repeat the text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InvalidFormat(&'static ReadyFormat);

impl fmt::Display for InvalidFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "expected {}", self.0)
    }
}

impl std::error::Error for InvalidFormat {}

/// Defines a string type. Its schema has the format, and then goes through `$transform`.
macro_rules! string_format {
    ($(#[$attribute:meta])* $feature:literal, $name:ident, $format:ident, $is_valid:expr $(, $transform:path)?) => {
        $(#[$attribute])*
        #[doc = concat!("\n\nIt needs the feature `", $feature, "`.")]
        #[cfg(feature = $feature)]
        #[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Deserialize)]
        #[serde(try_from = "String")]
        pub struct $name(String);

        #[cfg(feature = $feature)]
        const _: () = {
            use crate::schema::ready_formats::$format as FORMAT;

            const IS_VALID: fn(&str) -> bool = $is_valid;

            impl $name {
                /// The text, as it was written.
                pub fn as_str(&self) -> &str {
                    &self.0
                }
            }

            impl TryFrom<String> for $name {
                type Error = InvalidFormat;

                fn try_from(text: String) -> Result<Self, InvalidFormat> {
                    if IS_VALID(&text) { Ok(Self(text)) } else { Err(InvalidFormat(&FORMAT)) }
                }
            }

            impl std::str::FromStr for $name {
                type Err = InvalidFormat;

                fn from_str(text: &str) -> Result<Self, InvalidFormat> {
                    text.to_owned().try_into()
                }
            }

            impl From<$name> for String {
                fn from(value: $name) -> Self {
                    value.0
                }
            }

            impl AsRef<str> for $name {
                fn as_ref(&self) -> &str {
                    &self.0
                }
            }

            impl serde::Serialize for $name {
                fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                    serializer.serialize_str(&self.0)
                }
            }

            impl schemars::JsonSchema for $name {
                fn inline_schema() -> bool {
                    true
                }

                fn schema_name() -> std::borrow::Cow<'static, str> {
                    stringify!($name).into()
                }

                fn schema_id() -> std::borrow::Cow<'static, str> {
                    concat!("rietveld::formats::", stringify!($name)).into()
                }

                fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                    let mut schema = schemars::json_schema!({"type": "string", "examples": FORMAT.examples});
                    crate::schema::custom::format(FORMAT.name, IS_VALID)(&mut schema);
                    $($transform(&mut schema);)?
                    schema
                }
            }
        };
    };
}

/// Defines a [`string_format`] whose text is no secret, and so can be displayed.
macro_rules! public_format {
    ($(#[$attribute:meta])* $feature:literal, $name:ident, $format:ident, $is_valid:expr) => {
        string_format!($(#[$attribute])* #[derive(Debug)] $feature, $name, $format, $is_valid);

        #[cfg(feature = $feature)]
        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }
    };
}

public_format! {
    /// A phone number in E.164 form, such as `+12025550123`, that fits its country's numbering plan.
    "phone_number", PhoneNumber, PHONE_NUMBER, |text| {
        let digits = text.strip_prefix('+').unwrap_or_default();
        (1..=15).contains(&digits.len())
            && digits.bytes().all(|digit| digit.is_ascii_digit())
            && phonenumber::parse(None, text).is_ok_and(|number| {
                // The parser drops a national prefix, as in `+31 06…`.
                number.is_valid() && number.format().mode(phonenumber::Mode::E164).to_string() == text
            })
    }
}

public_format! {
    /// A country's ISO 3166-1 alpha-2 code in upper case, such as `NL`.
    "country", Country, COUNTRY, |text| rust_iso3166::from_alpha2(text).is_some_and(|country| country.alpha2 == text)
}

public_format! {
    /// A currency's ISO 4217 code in upper case, such as `EUR`.
    "currency", Currency, CURRENCY, |text| iso_currency::Currency::from_code(text).is_some()
}

public_format! {
    /// A well-formed BCP 47 language tag whose language has two or three letters, such as `en-GB`.
    ///
    /// Its parts are not looked up in the IANA registry.
    "locale", Locale, LOCALE, |text| {
        oxilangtag::LanguageTag::parse(text).is_ok_and(|tag| (2..=3).contains(&tag.primary_language().len()))
    }
}

public_format! {
    /// The name of a time zone in the IANA database, such as `Europe/Amsterdam`.
    "time_zone", TimeZone, TIME_ZONE, |text| text.parse::<chrono_tz::Tz>().is_ok()
}

public_format! {
    /// A version by Semantic Versioning 2.0.0, such as `1.4.0-rc.1`.
    ///
    /// It sorts as text, so `1.10.0` comes before `1.9.0`. Parse it as a `semver::Version` to compare versions.
    "semver", SemanticVersion, SEMANTIC_VERSION, |text| semver::Version::parse(text).is_ok()
}

public_format! {
    /// A MAC address of six bytes in hex, with colons or hyphens between them, such as `00:00:5E:00:53:01`.
    "mac_address", MacAddress, MAC_ADDRESS, |text| {
        // The parser also takes an address with fewer separators, or with dots.
        text.split([':', '-']).map(str::len).eq([2; 6]) && text.parse::<macaddr::MacAddr6>().is_ok()
    }
}

string_format! {
    /// Text in the form of a signed JSON Web Token. **Nothing is verified**: not the signature, the algorithm, the
    /// expiry or any other claim. Anyone can make a value of this type that says anything.
    ///
    /// The form is three parts in base64url: a JSON header that has an `alg`, a JSON object of claims, and a
    /// signature. It is [sensitive](crate::sensitive), has no `Display`, and `Debug` does not show it.
    "jwt", Jwt, JWT, |text| {
        let decode = |part: &str| data_encoding::BASE64URL_NOPAD.decode(part.as_bytes()).ok();
        let object = |part| serde_json::from_slice::<serde_json::Map<_, _>>(&decode(part)?).ok();
        let [header, claims, signature] = text.splitn(4, '.').collect::<Vec<_>>()[..] else { return false };
        object(header).is_some_and(|header| header.get("alg").is_some_and(serde_json::Value::is_string))
            && object(claims).is_some()
            && decode(signature).is_some()
    }, crate::schema::sensitive::sensitive
}

#[cfg(feature = "jwt")]
opaque_debug::implement!(Jwt);
