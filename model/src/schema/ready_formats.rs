//! The names, descriptions and examples of the ready formats. Their types and checks are in `formats`.

use std::fmt;

/// One format. It displays as what a caller is expected to send.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct ReadyFormat {
    /// The schema's `format`.
    pub(crate) name: &'static str,
    description: &'static str,
    pub(crate) examples: &'static [&'static str],
}

impl ReadyFormat {
    pub(crate) fn named(name: &str) -> Option<&'static Self> {
        [
            &PHONE_NUMBER,
            &COUNTRY,
            &CURRENCY,
            &LOCALE,
            &TIME_ZONE,
            &SEMANTIC_VERSION,
            &MAC_ADDRESS,
            &JWT,
        ]
        .into_iter()
        .find(|format| format.name == name)
    }
}

impl fmt::Display for ReadyFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, such as {}", self.description, self.examples.first().unwrap_or(&""))
    }
}

/// The numbers are among those that are set aside for fiction.
pub(crate) const PHONE_NUMBER: ReadyFormat = ReadyFormat {
    name: "phone-e164",
    description: "a phone number with its country code and no spaces",
    examples: &["+12025550123", "+14155550132", "+442079460018"],
};

pub(crate) const COUNTRY: ReadyFormat = ReadyFormat {
    name: "country-iso3166",
    description: "a country's two-letter code in upper case",
    examples: &["NL", "BR", "JP"],
};

pub(crate) const CURRENCY: ReadyFormat = ReadyFormat {
    name: "currency-iso4217",
    description: "a currency's three-letter code in upper case",
    examples: &["EUR", "USD", "JPY"],
};

pub(crate) const LOCALE: ReadyFormat = ReadyFormat {
    name: "locale-bcp47",
    description: "a language tag",
    examples: &["en-GB", "nl", "zh-Hant-TW"],
};

pub(crate) const TIME_ZONE: ReadyFormat = ReadyFormat {
    name: "time-zone-iana",
    description: "the name of a time zone",
    examples: &["Europe/Amsterdam", "America/Sao_Paulo", "UTC"],
};

pub(crate) const SEMANTIC_VERSION: ReadyFormat = ReadyFormat {
    name: "version-semver",
    description: "a semantic version",
    examples: &["1.4.0", "0.3.12", "2.0.0-rc.1"],
};

/// The addresses are among those that are set aside for documentation.
pub(crate) const MAC_ADDRESS: ReadyFormat = ReadyFormat {
    name: "mac-eui48",
    description: "a MAC address",
    examples: &["00:00:5E:00:53:01", "00:00:5E:00:53:2A", "00:00:5E:00:53:FF"],
};

/// The example says `{"alg":"HS256"}` and `{"sub":"1"}`, and its signature is the word `example`.
pub(crate) const JWT: ReadyFormat = ReadyFormat {
    name: "jwt-compact",
    description: "a JSON Web Token",
    examples: &["eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.ZXhhbXBsZQ"],
};
