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
        sterbefalle fatality
        fallecida muerto muerta falecido deceduto deceduta decede decedee""",
    "recovered": """recovered recoveries recovery cured recover discharge discharged
        recuperado recuperados recuperacion curados altas
        guariti dimessi gueris guerisons retablis genesen genesene geheilt""",
    "removed": "removed",
    "active": "active actives prevalence activos ativos attivi attualmente actifs aktiv aktive",
    "admissions": "admissions",
    # Where cases were infected
    "local": """local locals locally locales locais locali locaux lokal lokale domestic indigenous autochthonous
        autoctono autoctonos autoctones autoctoni autochtone autochtones autochthon autochthone community""",
    "imported": """imported imports importations importado importados importato importati importe importes importiert
        importierte overseas abroad""",
    "class": """probable probables provavel provaveis probabili wahrscheinlich wahrscheinliche suspected suspect
        suspects sospechoso sospechosos suspeito suspeitos sospetti verdacht verdachts possible presumptive presumed
        clinical asymptomatic symptomatic severe mild pcr antigen previously revised""",
    "outcome": "outcome outcomes evolucao evolucion evolution desenlace desfecho esito ausgang exit egreso resolution",
    # What kind of count
    "cumulative": """cumulative cumulated cum cumul accumulated acumulado acumulados acumulada acumuladas acum
        cumulativo cumulativi cumulati cumule cumules cumulatif kumulativ kumuliert kumulierte""",
    "total": "total totals sum tot totales totais totale totali totaux gesamt insgesamt summe",
    "new": """new daily incident increase nuevo nuevos nuevas diario diarios diarias novo novos novas nuovi nuove
        giornalieri nouveau nouveaux nouvelles quotidien quotidiens neu neue taglich tagliche ingressi
        ingresos aufnahmen entrees""",
    "period": "weekly monthly semanal semanales semanais settimanali hebdomadaires wochentlich",
    "count": """count counts value values number num n numero valor cantidad quantidade valore conteggio nombre nb
        valeur anzahl zahl wert observation""",
    "level": """hospitalized hospitalised icu hospitalizados uci uti internados ricoverati ospedalizzati terapia
        isolamento hospitalises reanimation hospitalisiert ventilated""",
    "census": """bed beds convalescent current currently occupied occupancy census inpatients prevalent camas ocupadas
        actualmente leitos ocupados atualmente letti occupati lits occupes actuellement betten belegt belegte aktuell
        derzeit""",
    "service": """visits consultations attendances doses vaccinated vaccinations samples calls patients contacts
        consultas dosis vacunados muestras atendimentos vacinados visites passages impfungen""",
    "derived": """% pct percent percentage rate rates ratio million thousand capita smoothed average avg mean rolling
        moving biweekly change excess density growth cfr tasa taxa media promedio porcentaje variazione tasso taux
        moyenne inzidenz anteil mittelwert test tests tested testing pruebas testes tamponi testati negative negatives
        negativos descartados negativi negatifs negativ""",
    "per": "per por par pour pro je",
    # Time
    "date": "date dates datetime timestamp time dt fecha data datum",
    "day": "day days t dia dias giorno jour tag",
    "week": "week weeks wk semana settimana semaine woche wochen kw kalenderwoche sem semanas weekofyear woy isoweek "
    "weekno weeknum weeknr",
    "month": "month months mes mese mois monat monats",
    "year": "year yr ano anio anno annee jahr isoyear",
    "season": "season temporada stagione saison",
    "mmwr": "epi mmwr epidemiological epidemiologica epidemiologico epidemiologique epidem epid cdc",
    "onset": "onset symptom symptoms prodrome sintomas sintomi symptomes erkrankung erkrankungs",
    "start": "start starting starts begin beginning commencing ini inicio inicial inizio debut beginn anfang",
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
    "indicator": """indicator indicators variable measure metric parameter statistic target indicador indicatore
        indicateur indikator kennzahl merkmal medida misura mesure""",
    "type": "type kind tipo typ",
    "tier": "level tier granularity nivel livello niveau ebene",
    # Words that add nothing
    "filler": "reported report rep covid corona coronavirus sars cov notificados reportados melde gemeldete name exp "
    "acquired transmission transmitted lab laboratory",
    "link": "of in and the by no de del en da do dos em di dei du des d le la der",
}
TAGS = {word: tag for tag, words in _WORDS.items() for word in words.split()}

STREAMS = ("deaths", "recovered", "removed", "admissions", "active", "cases")
"""The tags of streams. Where a header has two, as "confirmed deaths" does, the earlier one holds."""

PLACES = ("continent", "country", "state", "district", "town")
TIME_TAGS = ("date", "day", "week", "month", "year")

ABBREVIATIONS = {
    **dict.fromkeys(("se", "ew"), ("mmwr", "week")),
    **dict.fromkeys(("wc", "wb"), ("start", "week")),
    "sdate": ("start", "date"),
    "edate": ("end", "date"),
}
"""Short words that stand for two."""

PHRASES = {
    **dict.fromkeys(("metric value", "indicator value", "obs value", "numeric value", "data value"), "count"),
    **dict.fromkeys(("totale positivi", "totale attualmente positivi"), "active"),
    **dict.fromkeys(("week of year", "week of the year", "semana del ano", "semana do ano"), "week"),
    **dict.fromkeys(("week of", "w c", "semana del", "semaine du", "woche ab", "woche vom"), "start week"),
    **dict.fromkeys(("from", "date from", "from date", "desde", "dal", "von"), "start date"),
    **dict.fromkeys(("to", "date to", "to date", "hasta", "bis", "w e"), "end date"),
    **dict.fromkeys(("day of week", "week day", "dia de la semana", "dia da semana", "day of year"), "id"),
}
"""Headers that do not mean what their words do."""


def word_set(words: str) -> frozenset[str]:
    """The words of a text."""
    return frozenset(words.split())


AGGREGATES = word_set(
    """total totals grandtotal subtotal sum all overall both world worldwide global national nationwide allregions
    allareas allcountries allstates allages todos todas ambos nacional totalnacional totalgeneral mundo totale tutti
    nazionale mondo tous toutes ensemble monde gesamt insgesamt summe alle bundesweit welt"""
)
"""Labels of a row or column that holds the sum of others."""

_PERCENT = word_set("% pct percent percentage porcentaje percentual percentuale pourcentage prozent")
SIGNAL_WORDS = {
    "concentration": word_set(
        """concentration concentrations conc load loads copies gc wastewater sewage concentracion concentracao
        concentrazione konzentration viruslast abwasser"""
    ),
    "percent": _PERCENT,
    "share": _PERCENT
    | word_set(
        """share proportion fraction positivity seroprevalence positividad positividade positivita positivite proporcion
        proporcao anteil positivenanteil positivrate"""
    ),
    "rate": word_set("rate rates tasa taxa tasso taux inzidenz"),
    "heads": word_set("hundred thousand million capita"),
}
"""The words of headers over values that are not counts, by what they are. "per" and one of the `heads` make a rate."""

ANTIBODIES = word_set("immune antibodies seropositive seroprevalence")
SURVEYS = ANTIBODIES | {"prevalence"}
"""The names of streams that are surveys of the population: of who has been infected, or of who is now."""

TESTS = word_set("tests tested pruebas testes tamponi testungen")
"""The words of a header over the number of all who were tested."""

NOT_DETECTED = word_set("nondetect nondetected notdetected undetected bdl blod bloq belowlod belowloq negative neg")
"""Cells, folded, for a sample in which nothing was found."""

SEXES = word_set(
    """male males female females men women hombres mujeres masculino feminino femenino homens mulheres maschi femmine
    uomini donne hommes femmes manner frauen mannlich weiblich"""
)

NEW_PLACES = word_set("york jersey hampshire zealand caledonia brunswick delhi leon scotia aquitaine")
"""Words before which "new" is part of a place's name."""

MISSING = word_set("na n/a n.a. #n/a <na> nan nat null none x - -- – — . .. ... … : ? * nd n.d. n/d s/d nr k.a.") | {""}
"""Cells that hold no value."""

BLANK = "blank"
"""How the option `where` names an empty cell."""

UNKNOWN = frozenset(
    """unknown|unk|missing|not known|not stated|not reported|not recorded|not available|no date|undated|unspecified
    |pending|desconocido|desconocida|sin fecha|sin dato|sin datos|ignorado|ignorada|em branco|sem data|sconosciuto
    |non noto|non nota|inconnu|inconnue|non renseigne|unbekannt|ohne datum|nicht ermittelt""".replace(
        "\n    ", ""
    ).split("|")
)
"""What stands in place of a date that is not known."""

WITHDRAWN = word_set(
    """withdrawn discarded denotified retracted rejected deleted cancelled canceled excluded duplicate ruledout
    notacase notcase noncase nocase falsepositive descartado descartada descartados anulado duplicado excluido
    scartato escluso annullato noncaso noncas exclu infirme annule doublon verworfen storniert zuruckgezogen keinfall
    duplikat"""
)
"""Cells, folded, which say that their row is not a case after all."""

GERMAN_COUNTS = word_set(
    """fall falle faelle fallzahl fallzahlen infektionen infizierte bestatigt bestatigte bestaetigte genesen genesene
    geheilt kumulativ kumuliert kumulierte neu neue gesamt insgesamt"""
)
"""Words that show headers to be German, in which "tot" is dead rather than short for total."""

YES = word_set("1 1.0 y yes true t si sim s oui o ja j")
NO = word_set("0 0.0 n no false f nao non nein")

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
