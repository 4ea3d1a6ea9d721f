//! Values as bytes. The only user of `bincode`.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// No piece of a problem is this large, so a length beyond it is corruption.
const DECODING_LIMIT: usize = 1 << 36;

fn config() -> impl bincode::config::Config {
    bincode::config::standard()
        .with_fixed_int_encoding()
        .with_limit::<DECODING_LIMIT>()
}

pub fn encode<T: Serialize + ?Sized>(value: &T) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, config()).expect("plain data can be encoded")
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    bincode::serde::decode_from_slice(bytes, config())
        .map(|(value, _)| value)
        .map_err(|error| error.to_string())
}
