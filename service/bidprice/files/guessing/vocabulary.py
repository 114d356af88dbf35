"""The usual headers of exports, in English, German, French, Spanish, Italian, Portuguese and Dutch."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from bidprice.files.words import CURRENCY, simplified

Role = Literal[
    "reward", "rate", "unit_price", "cost", "results",
    "time", "starts_at", "ends_at", "night", "periods", "duration_seconds", "lead_days",
    "cancelled_at", "status", "status_date", "segment",
    "rooms", "seats", "gpus", "units", "tokens", "input_tokens", "output_tokens",
]  # fmt: skip


def _listed(text: str) -> list[str]:
    return [phrase.strip() for phrase in text.split(",")]


# Within a role, an earlier phrase is the better choice. Accents and the words in `_FILLER` are left out.
_PHRASES: dict[Role, str] = {
    "reward": """reward, room revenue, accommodation revenue, accommodation total, room charge, room charges,
        stay total, total stay, net revenue, total revenue, revenue, total conv value, conv value,
        total conversion value, conversion value, purchases conversion value, purchase value, total sales,
        sales, total price, total amount, total cost stay, grand total, total payment, total paid,
        gross earnings, earnings, total fare, net fare, logisumsatz, logis, umsatz, erlos, gesamtpreis,
        gesamtbetrag, conv wert, conversion wert, chiffre affaires, ca, revenu, revenus, recette, prix total,
        montant total, valeur conv, ingresos, ingreso, importe total, precio total, valor conv, ricavo,
        ricavi, fatturato, importo totale, prezzo totale, totale soggiorno, valore conv, receita, valor total,
        preco total, omzet, opbrengst, totaalbedrag, totaalprijs, totale prijs, conv waarde, amount, total,
        value, fare, price, payout, paid, income, bid, betrag, summe, gesamt, wert, preis, montant, valeur,
        prix, importe, monto, valor, precio, importo, totale, valore, prezzo, montante, preco, bedrag, totaal,
        waarde, prijs""",
    "rate": """rate per night, price per night, nightly rate, nightly price, daily rate, average daily rate,
        avg daily rate, adr, room rate, rate amount, average rate, avg rate, rate per day, price per day,
        rate night, price night, per night, avg price per room, preis pro nacht, preis nacht,
        ubernachtungspreis, tagespreis, pro nacht, prix par nuit, tarif par nuit, prix nuit, par nuit,
        precio por noche, tarifa por noche, precio noche, tarifa diaria, por noche, prezzo per notte,
        prezzo notte, tariffa giornaliera, per notte, notte, preco por noite, preco noite, valor diaria,
        por noite, diaria, prijs per nacht, prijs nacht, per nacht, rate, tarif, tarifa, tariffa, tarief""",
    "unit_price": """unit price, price per unit, price each, price per ticket, price per seat, einzelpreis,
        stuckpreis, prix unitaire, precio unitario, prezzo unitario, preco unitario, stuksprijs""",
    "cost": """total cost, cost, costs, amount spent, total spent, total spend, spend, spent, charge, kosten,
        ausgaben, ausgegebener betrag, cout, couts, depenses, montant depense, coste, costo, gasto,
        importe gastado, spesa, importo speso, custo, valor gasto, valor usado, uitgaven, besteed bedrag,
        budget""",
    "results": """conversions, results, purchases, leads, conversiones, conversioni, conversoes, conversies,
        ergebnisse, resultats, resultados, risultati, resultaten, clicks, link clicks, klicks, clics, clic,
        cliques, klikken, impressions""",
    "time": """time booked, booked, booking, booking created, book, reservation, reserved, date made, created,
        creation, order, ordered, purchase, purchased, sale, sold, submit, submitted, submission, request,
        requested, buchung, gebucht, buchungsdatum, reservierung, reservierungsdatum, erstellt,
        erstellungsdatum, angelegt, eingang, bestelldatum, reserve, cree, commande, reserva, reservado,
        creacion, creado, compra, prenotazione, prenotato, creazione, criacao, criado, boeking, geboekt,
        boekingsdatum, boekdatum, reservering, reserveringsdatum, aangemaakt, besteldatum, timestamp,
        datetime, date, time, day, zeitstempel, zeitpunkt, datum, zeit, tag, horodatage, jour, fecha, dia,
        data, giorno, dag, tijdstip, hour, week, reporting starts, uhrzeit, heure, hora, ora, tijd""",
    "starts_at": """starts, arrival, first night, check in, arrive, arrives, arriving, arr, start, started,
        begin, pick up, anreise, anreisedatum, anreisetag, ankunft, beginn, arrivee, debut, llegada, entrada,
        inicio, arrivo, inizio, chegada, aankomst, aankomstdatum, incheckdatum, inchecken, begindatum,
        startdatum, from, von, desde, dal, van""",
    "ends_at": """ends, departure, check out, depart, departs, departing, dep, end, ended, finish, finished,
        drop off, return, abreise, abreisedatum, abreisetag, ende, fin, salida, partenza, fine, saida,
        partida, fim, vertrek, vertrekdatum, uitcheckdatum, uitchecken, einddatum, to, until, bis, hasta, al,
        tot, last night, last day""",
    "night": """stay date, night, night date, business date, occupancy date, ubernachtungsdatum,
        aufenthaltsdatum, date sejour, nuit, fecha estancia, noche, data soggiorno, data estadia, noite,
        verblijfsdatum""",
    "periods": """periods, nights, length stay, los, duration nights, stay nights, total nights, nts, nachte,
        naechte, ubernachtungen, aufenthaltsdauer, nuits, nuitees, duree sejour, noches, pernoctaciones,
        notti, pernottamenti, noites, diarias, nachten, overnachtingen, days, duration days, tage, jours,
        dias, giorni, dagen""",
    "duration_seconds": """duration seconds, duration s, duration sec, runtime seconds, runtime s,
        elapsed seconds, elapsed raw""",
    "lead_days": "lead time, lead days, lead time days, booking window, vorlaufzeit",
    "cancelled_at": """cancelled, canceled, cancellation, cancelation, cancel, cxl, storniert, storno,
        stornierung, stornodatum, stornierungsdatum, annulation, annule, annulee, cancelacion, cancelada,
        cancelado, anulacion, cancellazione, annullamento, cancellata, annullata, cancelamento, geannuleerd,
        annulering, annuleringsdatum, annuleerdatum""",
    "status": """reservation status, booking status, order status, status, buchungsstatus, statut, etat,
        estado, estatus, stato, situacao, state""",
    "status_date": "reservation status, status changed, status",
    "segment": """segment, market segment, rate plan, rate code, channel, source, booking source, market,
        marktsegment, ratenplan, kanal, vertriebskanal, buchungskanal, quelle, canal, segmento, origen,
        canale, origem, kanaal, bron, model, model name, model version, modell, modele, modelo, modello,
        campaign, campaign name, kampagne, campagne, campana, campagna, campanha, fare class, ticket type,
        queue, partition""",
    "rooms": """rooms, room count, zimmer, zimmeranzahl, chambres, habitaciones, camere, quartos, kamers""",
    "seats": """seats, tickets, pax, passengers, platze, sitzplatze, places, sieges, billets, plazas,
        asientos, entradas, posti, biglietti, lugares, bilhetes, stoelen, plaatsen""",
    "gpus": "gpus, gpu, gpu count, ngpus, alloc gpus",
    "units": """units, quantity, qty, menge, anzahl, quantite, cantidad, unidades, quantita, quantidade,
        aantal""",
    "tokens": "total tokens, tokens, token count, tokens used, tokens totales, jetons",
    "input_tokens": "input tokens, prompt tokens, context tokens, tokens input, tokens prompt",
    "output_tokens": "output tokens, completion tokens, generated tokens, tokens output, tokens completion",
}
TOKENS: tuple[Role, ...] = ("tokens", "input_tokens", "output_tokens")
DATED: tuple[Role, ...] = ("time", "starts_at", "ends_at", "night", "cancelled_at", "status_date")
LENT: tuple[Role, ...] = ("gpus", "rooms", "seats", "units")

_FILLER = set(
    _listed("of, the, on, at, is, a, am, de, d, du, des, la, le, l, el, del, di, della, il, da, do, em")
)
_DATE_WORDS = set(
    _listed("date, time, datetime, timestamp, day, dt, utc, local, iso, datum, fecha, data, hora")
)
_COUNT_WORDS = set(_listed("n, no, nr, nb, num, number, total, anzahl, nombre, numero, aantal"))
# With one of these a header means something else: "Tax amount", "Cost per click", "Cancellation deadline".
_SPOILERS = set(
    _listed(
        """tax, taxes, vat, fee, fees, commission, discount, deposit, balance, due, refund, refunded,
        outstanding, extra, extras, per, avg, average, unit, rate, ratio, share, percent, id, code, cached,
        cache, reasoning, thinking, audio, details, limit, max, min, deadline, policy, free, until, last,
        modified, updated, change, exchange, daily, birth, payment, payout, invoice, expiry, steuer, mwst,
        provision, rabatt, anzahlung, kurtaxe, pro, taxe, tva, remise, acompte, par, iva, impuesto, impuestos,
        comision, descuento, por, tassa, commissione, sconto, taxa, comissao, desconto, btw, commissie,
        korting"""
    )
)
# A column with one of these is not asked about. A word that is missing here only costs a question.
_ASIDES = set(
    _listed(
        """id, no, nr, code, zip, phone, year, month, age, floor, status, rating, score, priority, latency,
        ms, temperature, tax, taxes, vat, fee, fees, commission, discount, deposit, balance, due, refund,
        refunded, percent, max, limit, deadline, modified, updated, changed, birth, payment, paid, payout,
        invoice, expiry, requests, changes, previous"""
    )
)
_PEOPLE = re.compile(
    r"adult|child|guest|person|people|pax|babies|infant|kids|occupan|erwachs|kinder|gaste|enfant|nino|bambin|volwass"
)
# Like "to" and other very short words, these say too little among others: "Total guests", "Click rate".
_VAGUE = set(
    _listed("total, totale, totaal, summe, gesamt, bid, budget, rate, tarif, tarifa, tariffa, tarief")
)
_MAY_HAVE_OTHER_WORDS: tuple[Role, ...] = ("reward", "rate", "cost", "status", *TOKENS, *DATED)


class Match(NamedTuple):
    """The least is the best."""

    is_partial: bool
    """Whether the header has other words too."""
    rank: int
    length: int
    """Of the phrase, in words."""


def _words(text: str) -> list[str]:
    words = simplified(text.replace("º", "o").replace("°", "")).replace("no cache", "").split()
    return [word for word in words if word not in _FILLER and not re.fullmatch(CURRENCY, word.upper())]


_KNOWN = {role: [_words(phrase) for phrase in _listed(phrases)] for role, phrases in _PHRASES.items()}
_RANKS = {
    role: {"".join(words): rank for rank, words in reversed(list(enumerate(phrases)))}
    for role, phrases in _KNOWN.items()
}


@lru_cache(maxsize=2**12)
def roles_of(header: str) -> dict[Role, Match]:
    """What a column with this header might hold."""
    words = _words(header)
    if not 0 < len(words) <= 8:
        return {}
    is_ratio = "%" in header or "/" in header
    found = {role: _match(role, words, is_ratio) for role in _KNOWN}
    return {role: match for role, match in found.items() if match}


def _match(role: Role, words: list[str], is_ratio: bool) -> Match | None:
    idle = _DATE_WORDS if role in DATED else set() if role in _MAY_HAVE_OTHER_WORDS else _COUNT_WORDS
    telling = [word for word in words if word not in idle] or words[:1]
    for form in (words, telling):
        if (rank := _RANKS[role].get("".join(form))) is not None:
            return Match(False, rank, len(form))
    if role not in _MAY_HAVE_OTHER_WORDS or role == "night" or (is_ratio and role not in DATED):
        return None
    for rank, phrase in enumerate(_KNOWN[role]):
        is_within = f" {' '.join(phrase)} " in f" {' '.join(telling)} "
        is_telling = len(phrase) > 1 or (len(phrase[0]) > 2 and phrase[0] not in _VAGUE)
        if is_within and is_telling and not _SPOILERS.intersection(telling).difference(phrase):
            return Match(True, rank, len(phrase))
    return None


def is_an_aside(header: str) -> bool:
    """Whether it is known to be neither a date of a stay nor an amount of a resource."""
    words = simplified(header[:100]).split()
    counts_something = len(words) > 2 and words[0] in ("no", "nr")  # as in "No. of sites"
    return not _ASIDES.isdisjoint(words[counts_something:]) or "%" in header


def counts_people(header: str) -> bool:
    return bool(_PEOPLE.search(simplified(header[:100])))


def is_just_a_price(header: str) -> bool:
    """Whether it leaves open what the price is for, as "Total price" and "Revenue" do not."""
    return {"price", "fare", "preis", "prix", "precio", "prezzo", "preco", "prijs"}.issuperset(_words(header))


def is_just_a_date(header: str) -> bool:
    return _DATE_WORDS.issuperset(_words(header))


def is_arrival(header: str) -> bool:
    """Whether a start is that of a guest, rather than of a job."""
    return bool(
        re.search(r"arr|check|night|anreise|ankunft|llegada|entrada|chegada|aankomst", simplified(header))
    )
