#!/usr/bin/env python3
"""Issues a card in one region, takes that region down, and authorizes a purchase in another.

From a checkout, with `npm start` running in another terminal:

    pip install boto3
    eval "$(npm run -s keyfleet -- env)"
    python3 examples/card-authorization.py

Arguments, such as `--data-dir DIR`, are passed on to the `keyfleet fault` commands.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

HOME, STANDBY = "us-east-1", "us-west-2"
KEYFLEET = ["node", str(Path(__file__).resolve().parent.parent / "scripts" / "keyfleet.mjs")]

PAN = "4111111111111111"
STRIPE = {"CardVerificationValue1": {"CardExpiryDate": "2912", "ServiceCode": "201"}}
FORMAT_0 = {"IsoFormat0": {"PrimaryAccountNumber": PAN}}
TERMINAL = {"KeySerialNumber": "FFFF9876543210E00042"}
PURCHASE = {
    # Amount, terminal data, date, unpredictable number, counter and card data, then EMV's padding.
    "TransactionData": "0000000042500000000000000840000000000008402612210052BF45851800000703A00000800000",
    "MajorKeyDerivationMode": "EMV_OPTION_A",
    "SessionKeyDerivationAttributes": {
        "EmvCommon": {"PrimaryAccountNumber": PAN, "PanSequenceNumber": "00", "ApplicationTransactionCounter": "0007"}
    },
}

KEYS = {
    "cvv": ("TR31_C0_CARD_VERIFICATION_KEY", "Generate", "Verify"),
    "pvv": ("TR31_V2_VISA_PIN_VERIFICATION_KEY", "Generate", "Verify"),
    "pin": ("TR31_P0_PIN_ENCRYPTION_KEY", "Encrypt", "Decrypt", "Wrap", "Unwrap"),
    "terminals": ("TR31_B0_BASE_DERIVATION_KEY", "DeriveKey"),
    "chips": ("TR31_E0_EMV_MKEY_APP_CRYPTOGRAMS", "DeriveKey"),
}


def client(service, region):
    # Naming the endpoint keeps the example from ever creating keys at AWS.
    config = Config(retries={"total_max_attempts": 1}, read_timeout=10)
    return boto3.client(service, region, endpoint_url=os.environ["AWS_ENDPOINT_URL"], config=config)


def fault(*words):
    subprocess.run([*KEYFLEET, "fault", *words, *sys.argv[1:]], check=True, stdout=subprocess.DEVNULL)


def create_replicated_key(control, usage, *modes):
    attributes = {"KeyUsage": usage, "KeyClass": "SYMMETRIC_KEY", "KeyAlgorithm": "TDES_2KEY"}
    attributes["KeyModesOfUse"] = dict.fromkeys(modes, True)
    arn = control.create_key(KeyAttributes=attributes, Exportable=True, ReplicationRegions=[STANDBY])["Key"]["KeyArn"]
    for _ in range(300):
        if control.get_key(KeyIdentifier=arn)["Key"]["ReplicationStatus"][STANDBY]["Status"] == "SYNCHRONIZED":
            return arn
        time.sleep(0.1)
    sys.exit(f"{arn} did not reach {STANDBY} within 30 seconds.")


def issue_card(data, keys):
    cvv = data.generate_card_validation_data(
        KeyIdentifier=keys["cvv"], PrimaryAccountNumber=PAN, GenerationAttributes=STRIPE
    )
    pin = data.generate_pin_data(
        GenerationKeyIdentifier=keys["pvv"],
        EncryptionKeyIdentifier=keys["pin"],
        GenerationAttributes={"VisaPin": {"PinVerificationKeyIndex": 1}},
        PrimaryAccountNumber=PAN,
        PinBlockFormat="ISO_FORMAT_0",
    )
    return {"cvv": cvv["ValidationData"], "pvv": pin["PinData"]["VerificationValue"], "pin": pin["EncryptedPinBlock"]}


def translate_pin(data, block, incoming, outgoing, **dukpt):
    return data.translate_pin_data(
        EncryptedPinBlock=block,
        IncomingKeyIdentifier=incoming,
        OutgoingKeyIdentifier=outgoing,
        IncomingTranslationAttributes=FORMAT_0,
        OutgoingTranslationAttributes=FORMAT_0,
        **dukpt,
    )["PinBlock"]


def pay(data, keys, card):
    """Stands in for the terminal and the chip, which in the field hold derived keys of their own."""
    block = translate_pin(data, card["pin"], keys["pin"], keys["terminals"], OutgoingDukptAttributes=TERMINAL)
    arqc = data.generate_auth_request_cryptogram(KeyIdentifier=keys["chips"], **PURCHASE)["AuthRequestCryptogram"]
    return {"pin": block, "cvv": card["cvv"], "arqc": arqc}


def authorize(data, keys, pvv, message):
    """Returns the ARPC for the chip. Any check that fails raises VerificationFailedException."""
    block = translate_pin(data, message["pin"], keys["terminals"], keys["pin"], IncomingDukptAttributes=TERMINAL)
    data.verify_pin_data(
        VerificationKeyIdentifier=keys["pvv"],
        EncryptionKeyIdentifier=keys["pin"],
        VerificationAttributes={"VisaPin": {"PinVerificationKeyIndex": 1, "VerificationValue": pvv}},
        EncryptedPinBlock=block,
        PrimaryAccountNumber=PAN,
        PinBlockFormat="ISO_FORMAT_0",
    )
    data.verify_card_validation_data(
        KeyIdentifier=keys["cvv"], PrimaryAccountNumber=PAN, VerificationAttributes=STRIPE, ValidationData=message["cvv"]
    )
    return data.verify_auth_request_cryptogram(
        KeyIdentifier=keys["chips"],
        AuthRequestCryptogram=message["arqc"],
        AuthResponseAttributes={"ArpcMethod1": {"AuthResponseCode": "3030"}},
        **PURCHASE,
    )["AuthResponseValue"]


def attempt(region, keys, pvv, message):
    # A replica has its primary's key id, so its ARN differs only in the region.
    regional = {name: arn.replace(f":{HOME}:", f":{region}:") for name, arn in keys.items()}
    data = client("payment-cryptography-data", region)
    try:
        return f"approved, ARPC {authorize(data, regional, pvv, message)}"
    except data.exceptions.VerificationFailedException as error:
        return f"declined, {error.response['Reason']}"
    except (BotoCoreError, ClientError) as error:
        return f"no verdict, {error}"


def main():
    if "AWS_ENDPOINT_URL" not in os.environ:
        sys.exit('AWS_ENDPOINT_URL is not set. Run: eval "$(npm run -s keyfleet -- env)"')
    control, data = client("payment-cryptography", HOME), client("payment-cryptography-data", HOME)
    keys = {name: create_replicated_key(control, *kind) for name, kind in KEYS.items()}
    print(f"Created {len(keys)} keys in {HOME}, replicated to {STANDBY}.")
    card = issue_card(data, keys)
    print(f"Issued a card with a CVV, a random PIN and its PVV in {HOME}.")
    message = pay(data, keys, card)
    forged = {**message, "cvv": f"{(int(card['cvv']) + 1) % 1000:03}"}

    fault("down", HOME)
    try:
        print(f"Took {HOME} down.")
        print(f"Purchase in {HOME}: {attempt(HOME, keys, card['pvv'], message)}")
        print(f"Purchase in {STANDBY}: {attempt(STANDBY, keys, card['pvv'], message)}")
        print(f"Wrong CVV in {STANDBY}: {attempt(STANDBY, keys, card['pvv'], forged)}")
    finally:
        fault("clear")


if __name__ == "__main__":
    main()
