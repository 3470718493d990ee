"""The words that headers are made of, in English, Spanish, Portuguese, Italian, French and German.

Each is in lower case and without accents. A word has one tag.
"""

_WORDS = {
    # Streams
    "cases": """case cases confirmed infected infections positive positives incidence caso casos confirmado confirmados
        positivos contagios contagiados infectados casi positivi confermati contagi contagiati cas confirmes positifs
        conf confirm fall falle faelle fallzahl fallzahlen infektionen infizierte bestatigt bestatigte bestaetigte""",
    "deaths": """death deaths dead died deceased fatal fatalities muerte muertes muertos fallecido fallecidos
        fallecimientos def defuncion defunciones decesos obito obitos morte mortes mortos deceduti decesso decessi morti
        deces decedes morts dc tote todesfall todesfalle todesfaelle verstorben verstorbene gestorben gestorbene
        sterbefalle""",
    "recovered": """recovered recoveries recovery cured discharged recuperado recuperados recuperacion curados altas
        guariti dimessi gueris guerisons retablis genesen genesene geheilt""",
    "removed": "removed",
    "active": "active actives prevalence activos ativos attivi attualmente actifs aktiv aktive",
    "admissions": "admissions",
    # Where cases were infected
    "local": """local locals locally locales locais locali locaux lokal lokale domestic indigenous autochthonous
        autoctono autoctonos autoctones autoctoni autochtone autochtones autochthon autochthone""",
    "imported": """imported imports importations importado importados importato importati importe importes importiert
        importierte overseas abroad""",
    # What kind of count
    "cumulative": """cumulative cumulated cum cumul accumulated acumulado acumulados acumulada acumuladas acum
        cumulativo cumulativi cumulati cumule cumules cumulatif kumulativ kumuliert kumulierte""",
    "total": "total totals sum tot totales totais totale totali totaux gesamt insgesamt summe",
    "new": """new daily incident increase nuevo nuevos nuevas diario diarios diarias novo novos novas nuovi nuove
        giornalieri nouveau nouveaux nouvelles quotidien quotidiens neu neue taglich tagliche""",
    "period": "weekly monthly semanal semanales semanais settimanali hebdomadaires wochentlich",
    "count": """count counts value values number num n numero valor cantidad quantidade valore conteggio nombre nb
        valeur anzahl zahl wert observation""",
    "level": """bed beds convalescent current currently hospitalized hospitalised icu hospitalizados uci uti internados
        ricoverati ospedalizzati terapia isolamento hospitalises reanimation hospitalisiert""",
    "derived": """% pct percent percentage rate rates ratio million thousand capita smoothed average avg mean rolling
        moving biweekly change excess density growth cfr tasa taxa media promedio porcentaje variazione tasso taux
        moyenne inzidenz anteil mittelwert test tests tested testing pruebas testes tamponi testati negative negatives
        negativos descartados negativi negatifs negativ""",
    "per": "per por par pour pro je",
    # Time
    "date": "date dates datetime timestamp time dt fecha data datum",
    "day": "day days t dia dias giorno jour tag",
    "week": "week weeks wk semana settimana semaine woche kw kalenderwoche",
    "month": "month mes mese mois monat",
    "year": "year yr ano anio anno annee jahr",
    "mmwr": "epi mmwr epidemiological epidemiologica cdc",
    "onset": "onset symptom symptoms prodrome sintomas sintomi symptomes erkrankung erkrankungs",
    "start": "start starting beginning commencing inicio inizio debut beginn",
    "end": "end ending ended fin fim fine ende",
    "aside": "update updated birth actualizacion nacimiento nascimento nascita naissance geburts stand",
    # Places, from the largest to the smallest
    "continent": "continent continente kontinent",
    "country": "country countries nation pais paises paese stato nazione pays land staat",
    "state": """region regions state states province provinces location place area territory territories entity
        jurisdiction geo zone estado provincia comunidad ccaa departamento entidad lugar regiao uf regione
        departement dep canton lieu bundesland kanton gebiet""",
    "district": "district county distrito condado distretto arrondissement kreis landkreis bezirk adm admin",
    "town": """city town municipality chiefdom village ciudad municipio comuna localidad cidade concelho comune citta
        ville commune stadt gemeinde ort""",
    "code": "code codes iso fips cod codigo codice sigla",
    "id": "id uid index row unnamed",
    "position": "lat latitude long lon lng longitude",
    "population": "population pop inhabitants poblacion habitantes populacao popolazione abitanti habitants "
    "einwohner bevolkerung",
    # Other ways to divide rows
    "stratum": """age ages agegroup sex gender edad sexo genero idade etaria eta sesso sexe alter altersgruppe
        geschlecht""",
    "type": "type kind tipo typ",
    "tier": "level tier granularity nivel livello niveau ebene",
    # Words that add nothing
    "filler": "reported report rep covid corona coronavirus sars cov notificados reportados melde gemeldete name exp "
    "acquired",
    "link": "of in and the by no de del en da do dos em di dei du des d le la der",
}
TAGS = {word: tag for tag, words in _WORDS.items() for word in words.split()}

STREAMS = ("deaths", "recovered", "removed", "admissions", "active", "cases")
"""The tags of streams. Where a header has two, as "confirmed deaths" does, the earlier one holds."""

PLACES = ("continent", "country", "state", "district", "town")

ABBREVIATIONS = {"se": ("mmwr", "week"), "ew": ("mmwr", "week")}
"""Short words that stand for two."""

PHRASES = {("totale", "positivi"): "active", ("totale", "attualmente", "positivi"): "active"}
"""Headers that do not mean what their words do."""


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


AGGREGATES = _set(
    """total totals grandtotal subtotal sum all overall both world worldwide global national nationwide allregions
    allareas allcountries allstates allages todos todas ambos nacional totalnacional totalgeneral mundo totale tutti
    nazionale mondo tous toutes ensemble monde gesamt insgesamt summe alle bundesweit welt"""
)
"""Labels of a row or column that holds the sum of others."""

NEW_PLACES = _set("york jersey hampshire zealand caledonia brunswick delhi leon scotia aquitaine")
"""Words before which "new" is part of a place's name."""

MISSING = _set("na n/a n.a. #n/a <na> nan nat null none x - -- – — . .. ... … : ? * nd n.d. n/d s/d nr k.a.") | {""}
"""Cells that hold no value."""

_MONTHS = (
    "january enero janeiro gennaio janvier januar janner",
    "february febrero fevereiro febbraio fevrier februar",
    "march marzo marco mars marz maerz mrz",
    "april abril aprile avril",
    "may mayo maio maggio mai",
    "june junio junho giugno juin juni",
    "july julio julho luglio juillet juli",
    "august agosto aout",
    "september septiembre setiembre setembro settembre septembre",
    "october octubre outubro ottobre octobre oktober",
    "november noviembre novembro novembre",
    "december diciembre dezembro dicembre decembre dezember",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, start=1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
"""The number of each month, by its names and their abbreviations."""
