"""The words that head a forecast in other languages than English, as regular expressions.

Each constant has a line each for German, French, Spanish, Italian, Dutch, Portuguese, Polish,
Swedish, Danish and Norwegian, Finnish, Czech, Hungarian and Romanian, in that order, without the
words that an earlier line has. `headings` also matches them without accents, and with a final s.
"""

# Matches the rest of a compound word, such as the "Absatz" of the German "Absatzprognose".
_COMPOUND = r"[^\W\d_]*"

# Words for a forecast.
FORECAST = f"""
    {_COMPOUND}prognosen? prognosemenge vorhersage
    prévision prévisionnel(le)? prévue?
    previsión previsiones pronóstico previst[oaie] proyección
    prevision[ei]
    {_COMPOUND}voorspelling(en)? verwachte?
    previsão previsões projeção
    prognoz[ay] prognozowan[aey]
    {_COMPOUND}prognos(er)?
    {_COMPOUND}ennuste(et)?
    předpověď prognóz[ay] predikce
    {_COMPOUND}előrejelzés
    prognoză previziun[ei]
"""
# Words for demand or a quantity.
DEMAND = """
    menge bedarfe? absatz nachfrage (bedarfs|absatz)menge stückzahl
    quantité demande besoin
    demanda cantidad(es)? unidades
    domanda quantità fabbisogno
    vraag aantal hoeveelheid afzet
    procura quantidade qtde?
    popyt zapotrzebowanie ilość
    efterfrågan behov antal kvantitet
    efterspørgsel etterspørsel antall mængde mengde
    kysyntä määrä menekki
    poptávka množství
    kereslet igény mennyiség
    cerere cantitate
"""
# Words for sales or orders.
SALES = """
    verkauf verkäufe
    vente commande
    venta pedido
    vendit[ae] ordini
    verkoop verkopen
    venda
    sprzedaż zamówienia
    försäljning
    salg
    myynti
    prodeje?
    eladás értékesítés
    vânzări
"""
# Words for past or actual figures.
HISTORY = """
    ist istmenge historie historisch(e[nr]?)? vorjahr
    historique réel(le)? réalisée? facturée?
    históric[oa] historial real(es)? facturad[oa] anterior
    storic[oa] consuntivo effettiv[oa] fatturato
    werkelijke? realisatie gerealiseerd
    reais realizad[oa] faturad[oa]
    historia historyczn[aey] wykonanie rzeczywist[aey]
    historik utfall faktiske?
    historikk realiser(et|t)
    toteuma toteutunut
    skutečnost
    tény tényleges előzmény(ek)?
    istoric realizat
"""
# Words for money, stock and errors. A file may forecast these too, but they are not demand.
NO_QUANTITY = f"""
    umsatz{_COMPOUND} wert preis{_COMPOUND} kosten{_COMPOUND} bestand{_COMPOUND} fehler
    prix coût chiffre.d.affaires erreur
    precio coste? costo ingreso importe facturación inventario existencias
    prezzo ricav[io] scorte giacenza errore
    prijs omzet{_COMPOUND} voorraad{_COMPOUND} fout
    preço custo receita faturamento estoque erro
    cena koszty? przych(ód|ody|odów) zapasy? błąd
    pris kostnad omsättning{_COMPOUND} intäkt{_COMPOUND} lagersaldo
    omsætning{_COMPOUND} omsetning{_COMPOUND} beholdning
    hinta liikevaihto{_COMPOUND} varasto{_COMPOUND}
    tržby tržeb zásob[ay]? chyba
    egységár (ár)?bevétel készlet hiba
    preț venituri stoc eroare
"""
# Words for thousands and millions.
MULTIPLES = """
    millionen
    milliers?
    en.miles miles.de millones
    migliaia milioni
    duizend(en|tallen)? miljoen
    milhares milhões
    tys tysiące tysiącach
    tusental tusen miljoner
    tusinde? millioner
    tuhatta miljoonaa
    tisíce? tisících
    ezer millió
    mii milioane
"""
